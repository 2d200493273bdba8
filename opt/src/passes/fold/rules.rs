//! Algebraic simplification and strength reduction: the table of rewrite rules.
//!
//! A rule reads `name: pattern if guard => result`. Operations are in prefix form, with Rust in `[]` and `{}`. So
//! `(Mul x (Power n)) => (Shl x {n})` turns a multiplication by the constant 2^n into a shift.
//!
//! The first rule that applies to an operation is taken, and what it builds is simplified in turn. The order decides
//! which result is chosen, never whether it is right: each rule is proved alone. An operation whose result is a
//! constant does not get here. [`notation`](super::notation) explains the rest of the syntax, and `docs/proofs.md` how
//! to add a rule.

use davit_ir::BinOp::{self, *};
use davit_ir::Rounding::{Floor, Truncate, Unsigned};
use davit_ir::Ty::{I1, I64};
use davit_ir::{Cond, Inst, Op, Value};

use super::graph::{Graph, Operand, Term};
use super::notation::{guard, operation, pattern, root, rules, term};

const ONES: u64 = u64::MAX;

rules! {
    // Constants go on the right, so that no other rule need look for them on the left.
    commute_constant: (Binary[op @ (Add | Mul | MulHigh | And | Or | Xor)] (Const k) x) => (Binary[op] x k);
    commute_comparison: (Compare[cond] (Const k) x) => (Compare[cond.swapped()] x k);
    commute_overflow: (Overflows[op @ (Add | Mul)] (Const k) x) => (Overflows[op] x k);

    // Arithmetic with a constant.
    identity_zero: (Binary[Add | Or | Xor | Shl | Shr | Sar] x 0) => x;
    identity_one: (Binary[Mul | Pow] x 1) => x;
    subtract_constant: (Sub x (Const k)) => (Add x (Sub 0 k));
    // Addresses that count down from a constant get one base, so that alias analysis can compare them.
    subtract_sum: (Sub (Const j) (Add x (Const k))) => (Add (Sub j x) (Sub 0 k));
    reassociate: (Binary[op @ (Add | Mul | And | Or | Xor)] (Binary[inner] x (Const j)) (Const k))
        if [inner == op]
        => (Binary[op] x (Binary[op] j k));
    redundant_mask: (And x (Const k)) if (EQ (Or (possible_bits x) k) k) => x;
    // An addition can become part of an address.
    disjoint_or: (Or x (Const k)) if [x.ty != I1] if (EQ (And (possible_bits x) k) 0) => (Add x k);
    or_ones: (Or _ {ONES}) => {ONES};
    invert_comparison: (Xor (Compare[cond] x y) 1) => (Compare[cond.inverse()] x y);
    multiply_by_power: (Mul x (Power n)) => (Shl x {n});
    multiply_by_minus_one: (Mul x {ONES}) => (Sub 0 x);
    shift_of_non_negative: (Sar x (Const k)) if (non_negative x) => (Shr x k);
    // This is how a machine without a logical shift makes one.
    masked_arithmetic_shift: (And (Sar x (Const n)) (Const k)) if (ULE k (Shr {ONES} n)) => (And (Shr x n) k);
    square: (Pow x 2) => (Mul x x);

    // Unsigned division by a constant.
    divide_by_power: (Binary[Div(Unsigned)] x (Power n)) => (Shr x {n});
    divide_by_greater: (Binary[Div(Unsigned)] x (Const d)) if (ULT (max x) d) => 0;
    // Multiplying by a reciprocal, after Granlund and Montgomery. If factor * d = 2^shift + excess, then
    // x * factor >> shift is x / d as long as x * excess < 2^shift. The guards on `MulHigh` say that nothing wraps.
    divide_by_reciprocal: (Binary[Div(Unsigned)] x (Const d))
        if (NE d 0)
        let divisor = (Resize[I64] d)
        let greatest = (Resize[I64] (max x))
        if (ULT greatest {1u64 << 31})
        let shift = (hint[precision] divisor greatest)
        let factor = (hint[reciprocal] divisor shift)
        let power = (Shl 1 shift)
        if (EQ (MulHigh factor divisor) 0) if (UGE (Mul factor divisor) power)
        let excess = (Sub (Mul factor divisor) power)
        if (EQ (MulHigh greatest excess) 0) if (ULT (Mul greatest excess) power)
        if (EQ (MulHigh greatest factor) 0)
        => (Resize[x.ty] (Shr (Mul (Resize[I64] x) factor) shift));
    // The same with 2^(64 + shift), where the product needs 128 bits. A dividend of 64 bits may need a factor of 65.
    divide_by_wide_reciprocal: (Binary[Div(Unsigned)] x (Const d))
        if (NE d 0)
        let divisor = (Resize[I64] d)
        let greatest = (Resize[I64] (max x))
        if (SGE greatest 0)
        let shift = (hint[log2] divisor)
        let factor = (hint[reciprocal] divisor (Add shift 64))
        let power = (Shl 1 shift)
        if (EQ (MulHigh factor divisor) power)
        let excess = (Mul factor divisor)
        if (ULT (MulHigh greatest excess) power)
        => (Resize[x.ty] (Shr (MulHigh (Resize[I64] x) factor) shift));

    // Signed division by a positive constant.
    divide_non_negative: (Binary[Div(Truncate | Floor)] x (Const d))
        if (SGT d 0) if (non_negative x)
        => (Rewritten[Div(Unsigned)] x d);
    floor_by_power: (Binary[Div(Floor)] x (Power n)) if [n < x.ty.bits() - 1] => (Sar x {n});
    // `sign` is -1 for a negative number and else 0, so `Xor` with it takes a negative x to -x - 1, and back.
    floor_by_constant: (Binary[Div(Floor)] x (Const d))
        if (SGT d 0)
        let sign = (Sar x {x.ty.bits() - 1})
        let magnitude = (at_most (Xor x sign) {x.ty.sign_bit() - 1})
        => (Xor (Rewritten[Div(Unsigned)] magnitude d) sign);
    truncate_by_constant: (Binary[Div(Truncate)] x (Const d))
        if (SGT d 0)
        let sign = (Sar x {x.ty.bits() - 1})
        let magnitude = (at_most (Sub (Xor x sign) sign) {x.ty.sign_bit()})
        => (Sub (Xor (Rewritten[Div(Unsigned)] magnitude d) sign) sign);

    // Remainders by a constant.
    remainder_by_power: (Binary[Rem(rounding @ (Unsigned | Floor))] x (Power n))
        if [rounding == Unsigned || n < x.ty.bits() - 1]
        => (And x {(1u64 << n) - 1});
    remainder_of_non_negative: (Binary[Rem(Truncate)] x (Power n))
        if [n < x.ty.bits() - 1] if (non_negative x)
        => (And x {(1u64 << n) - 1});
    remainder_from_quotient: (Binary[Rem(rounding)] x (Const d))
        if (NE d 0)
        => (Sub x (Mul (Rewritten[Div(rounding)] x d) d));

    // Arithmetic on two values.
    idempotent: (Binary[And | Or] x (Same x)) => x;
    self_inverse: (Binary[Sub | Xor] x (Same x)) => 0;
    cancel_xor_xyy: (Xor (Xor x y) (Same y)) => x;
    cancel_xor_yxy: (Xor (Xor y x) (Same y)) => x;
    cancel_xor_y_xy: (Xor y (Xor x (Same y))) => x;
    cancel_xor_y_yx: (Xor y (Xor (Same y) x)) => x;
    cancel_subtraction: (Add (Sub x y) (Same y)) => x;
    cancel_addition: (Sub (Add x y) (Same y)) => x;
    add_negation: (Add x (Sub 0 y)) => (Sub x y);
    // This is what turns a test of several flags into one comparison.
    combine_comparisons: (Binary[op @ (And | Or | Xor)] (Compare[first] x y) (Compare[second] (Same x) (Same y)))
        => (Compare[first.combine(op, second)?] x y);
    // The unsigned divide instruction is the cheapest.
    unsigned_quotient: (Binary[Div(Truncate | Floor)] x (Varying y))
        if (non_negative x) if (non_negative y)
        => (Binary[Div(Unsigned)] x y);
    unsigned_remainder: (Binary[Rem(Truncate | Floor)] x (Varying y))
        if (non_negative x) if (non_negative y)
        => (Binary[Rem(Unsigned)] x y);

    // Comparisons.
    compare_to_itself: (Compare[cond] x (Same x)) => {cond.outcomes()[1]};
    compare_flag: (Compare[cond] (Resize[_] flag) (Const k))
        if [flag.ty == I1]
        => (Select flag (Compare[cond] 1 k) (Compare[cond] 0 k));
    compare_choice: (Compare[cond] (Select[_] flag (Const then) (Const otherwise)) (Const k))
        => (Select flag (Compare[cond] then k) (Compare[cond] otherwise k));
    below_one: (Compare[Cond::ULT] x 1) => (Compare[Cond::EQ] x 0);
    // This is how a machine without immediate masks tests its low bits.
    zero_after_shift: (Compare[cond @ (Cond::EQ | Cond::NE)] (Shl x (Const n)) 0)
        => (Compare[cond] (And x (Shr {ONES} n)) 0);
    zero_difference: (Compare[cond @ (Cond::EQ | Cond::NE)] (Sub x y) 0) => (Compare[cond] x y);
    sign_of_difference: (Compare[cond] (Sub x y) 0)
        if [cond.is_signed()] if (never_overflows[Sub] x y)
        => (Compare[cond] x y);
    sign_of_sum: (Compare[cond] (Add x (Const k)) 0)
        if [cond.is_signed()] if (NE k {k.ty.sign_bit()}) if (never_overflows[Add] x k)
        => (Compare[cond] x (Sub 0 k));

    // A comparison is cheaper to branch on than an overflow flag, and narrows the operand's interval.
    sum_overflows_up: (Overflows[Add] x (Const k))
        if (SGT k 0) => (Compare[Cond::SGT] x (Sub {k.ty.sign_bit() - 1} k));
    sum_overflows_down: (Overflows[Add] x (Const k))
        if (SLE k 0) => (Compare[Cond::SLT] x (Sub {k.ty.sign_bit()} k));
    difference_overflows_up: (Overflows[Sub] x (Const k))
        if (SLT k 0) => (Compare[Cond::SGT] x (Add {k.ty.sign_bit() - 1} k));
    difference_overflows_down: (Overflows[Sub] x (Const k))
        if (SGE k 0) => (Compare[Cond::SLT] x (Add {k.ty.sign_bit()} k));

    // Conversions.
    cut_resized: (Resize[ty] (Resize[middle] x)) if [ty < middle] => (Resize[ty] x);
    resize_lossless: (Resize[ty] (Resize[middle] x)) if (ULE (max x) {middle.mask()}) => (Resize[ty] x);
    cut_sign_extended: (Resize[ty] (SignExtend[_] x)) if [ty <= x.ty] => (Resize[ty] x);
    extend_non_negative: (SignExtend[ty] x) if (non_negative x) => (Resize[ty] x);

    // Selections.
    select_false: (Select[_] 0 _ y) => y;
    select_true: (Select[_] 1 x _) => x;
    select_same: (Select[_] _ x (Same x)) => x;
    select_flag: (Select[ty] flag 1 0) => (Resize[ty] flag);
    select_inverse_flag: (Select[ty] flag 0 1) => (Resize[ty] (Xor flag 1));
    select_conjunction: (Select[I1] flag x 0) => (And flag x);
}

/// Enough bits of a reciprocal: the excess is less than the divisor, so its product with a dividend has no more.
fn precision([divisor, greatest]: [u64; 2]) -> u64 {
    (2 * u64::BITS - divisor.leading_zeros() - greatest.leading_zeros()).into()
}

/// 2^shift / divisor, rounded up.
fn reciprocal([divisor, shift]: [u64; 2]) -> u64 {
    (1u128 << shift).div_ceil(divisor.into()) as u64
}

fn log2([number]: [u64; 1]) -> u64 {
    number.ilog2().into()
}

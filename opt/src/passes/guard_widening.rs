//! Guard widening, the second half of the switch `bounds`: several checks of one value become one.
//!
//! ```text
//! v2 = uge v1, 16                      v2 = ugt v1, 14
//! if v2: defer stack_overflow          if v2: defer rare
//! ...                           =>     ...
//! v3 = add v1, 1                       v3 = add v1, 1
//! v4 = uge v3, 16
//! if v4: defer stack_overflow
//! ```
//!
//! A *guard* is a branch that deoptimises, for a fault or a wrong guess. A run of pushes has one for each. The wide
//! guard goes before the first, and folding then drops those that it settles.
//!
//! It relies on deoptimising early being harmless: the interpreter runs on from there, and faults at the right
//! instruction. Where only guards lie between those that are joined, the wide one fails only if some guard would have.
//!
//! A guard against the overflow of a number or of a large stack also moves up past real branches, which leaves one for
//! all the rounds of an unrolled loop. It then fails needlessly only within a few rounds of that overflow.

use davit_ir::{BinOp, Block, BranchProfile, Cond, Edge, Fault, Inst, Insts, Interval, Op, Reason, Region, Ty, Value};

use super::context::Context;
use super::fold::Folder;

/// A stack is large if it has about so many cells. One that is cut to size may well be full all the time.
const LARGE_STACK: u64 = 250;

/// The guards of one value, taken together.
struct WideGuard {
    /// The index of the first.
    index: usize,
    value: Value,
    /// What the value must be to pass them all.
    allowed: Interval,
    /// Guesses are kept apart from faults, because only a guess that fails is given up.
    reason: Reason,
    guards: u32,
}

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    for block in &mut region.blocks {
        let guards = find_wide_guards(&block.insts);
        // A block that always fails is not worth improving.
        if !guards.is_empty()
            && let Ok(widened) = insert(block, &guards, cx)
        {
            *block = widened;
        }
    }
    // Folding may have dropped an edge.
    region.sort();
}

/// Those that stand for more than one guard, in order.
fn find_wide_guards(insts: &[Inst]) -> Vec<WideGuard> {
    let mut found: Vec<WideGuard> = Vec::new();
    // Those before this index are cut off by a real branch.
    let mut first_open = 0;
    for (index, inst) in insts.iter().enumerate() {
        let (cond, reason) = match inst.op {
            Op::Branch(cond, Edge::Deopt(Reason::Guess), _) => (cond, Reason::Guess),
            Op::Branch(cond, Edge::Deopt(Reason::Fault(_)), _) => (cond, Reason::Rare),
            Op::Branch(..) => {
                first_open = found.len();
                continue;
            }
            _ => continue,
        };
        let Op::Compare(fails, sum, limit) = insts.op(cond) else { continue };
        let Some((value, allowed)) = insts.passing_interval(fails.inverse(), sum, limit) else { continue };
        let is_far_off = match inst.op {
            Op::Branch(_, Edge::Deopt(Reason::Fault(Fault::Overflow)), _) => true,
            Op::Branch(_, Edge::Deopt(Reason::Fault(Fault::StackOverflow)), _) => {
                allowed.start_and_span().1 >= LARGE_STACK
            }
            _ => false,
        };
        let first = if is_far_off { 0 } else { first_open };
        match found[first..].iter_mut().find(|wide| wide.value == value && wide.reason == reason) {
            Some(wide) => {
                wide.allowed = wide.allowed.intersection(allowed);
                wide.guards += 1;
            }
            None => found.push(WideGuard { index, value, allowed, reason, guards: 1 }),
        }
    }
    found.retain(|wide| wide.guards > 1);
    found
}

/// Folds `block` anew with the wide guards in it. Fails if that shows a branch to be always taken.
fn insert(block: &Block, guards: &[WideGuard], cx: &Context<'_>) -> Result<Block, Edge> {
    let mut guards = guards.iter().peekable();
    let mut folder = Folder::new(cx);
    folder.begin(block);
    for (index, &inst) in block.insts.iter().enumerate() {
        if let Some(wide) = guards.next_if(|wide| wide.index == index) {
            let (start, span) = wide.allowed.start_and_span();
            let distance = folder.values.binary_with(BinOp::Add, folder.copy_of(wide.value), start.wrapping_neg());
            let fails = folder.values.compare_with(Cond::UGT, distance, span);
            folder.effect(Ty::I1, Op::Branch(fails, Edge::Deopt(wide.reason), BranchProfile::default()))?;
        }
        folder.copy(inst)?;
    }
    let end = block.end.map(|value| folder.copy_of(value));
    Ok(folder.finish(block, end))
}

//! The interval analysis against concrete numbers: whatever a value really is, its interval contains it.
//!
//! Lowering drops the mask of an index on the word of this analysis, so a gap here is a guest's way out of its memory.

mod blocks;
mod operations;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{Interval, Ty};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

fn any_type() -> impl Strategy<Value = Ty> {
    select(&[Ty::I1, Ty::I8, Ty::I16, Ty::I32, Ty::I64][..])
}

/// A number of whichever type is wanted later, so that shrinking one leaves the other alone.
#[derive(Clone, Copy, Debug)]
enum Number {
    Near { exponent: u32, step: i64 },
    NearSignBit { step: i64 },
    Shifted { bits: u64, left: bool, count: u32 },
    Plain(u64),
}

impl Number {
    fn any() -> impl Strategy<Value = Number> {
        prop_oneof![
            (-4..=4i64).prop_map(|number| Number::Plain(number as u64)),
            (0..64u32, -2..=2i64).prop_map(|(exponent, step)| Number::Near { exponent, step }),
            (-4..=4i64).prop_map(|step| Number::NearSignBit { step }),
            (any::<u64>(), any::<bool>(), 0..64u32).prop_map(|(bits, left, count)| Number::Shifted {
                bits,
                left,
                count
            }),
            any::<u64>().prop_map(Number::Plain),
        ]
    }

    fn of(self, ty: Ty) -> u64 {
        let number = match self {
            Number::Near { exponent, step } => (1u64 << (exponent % ty.bits())).wrapping_add_signed(step),
            Number::NearSignBit { step } => ty.sign_bit().wrapping_add_signed(step),
            Number::Shifted { bits, left: true, count } => bits << (count % ty.bits()),
            Number::Shifted { bits, left: false, count } => (bits & ty.mask()) >> (count % ty.bits()),
            Number::Plain(number) => number,
        };
        number & ty.mask()
    }
}

/// A number, and an interval around it.
#[derive(Clone, Copy, Debug)]
struct Sample {
    number: Number,
    below: Number,
    above: Number,
    zeros: u32,
}

impl Sample {
    fn any() -> impl Strategy<Value = Sample> {
        // Mistakes show at the ends of an interval, and constants have cases of their own.
        let distance = || prop_oneof![Just(Number::Plain(0)), (1..20u64).prop_map(Number::Plain), Number::any()];
        let parts = (Number::any(), distance(), distance(), prop_oneof![Just(0), 0..4u32, Just(64)]);
        parts.prop_map(|(number, below, above, zeros)| Sample { number, below, above, zeros })
    }

    fn of(self, ty: Ty) -> (Interval, u64) {
        let number = self.number.of(ty);
        (self.around(ty, number), number)
    }

    fn around(self, ty: Ty, number: u64) -> Interval {
        let low = i128::from(number) - i128::from(self.below.of(ty));
        let high = i128::from(number) + i128::from(self.above.of(ty));
        Interval::between(ty, low, high).aligned(self.zeros.min(number.trailing_zeros()))
    }
}

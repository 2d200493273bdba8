//! What gets compiled, and what the lowering makes of it. Results themselves are checked in `difftest`.

mod cliffs;
mod lowering;
mod retraining;
mod support;
mod tiers;
mod waiting;

//! What gets compiled, and what the optimiser makes of it. Results themselves are checked in `difftest`.

mod optimiser;
mod support;
mod tiers;

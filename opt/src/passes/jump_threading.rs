//! Jump threading, the switch `thread`: a block gets its own copy of a successor whose branch it decides.
//!
//! ```text
//! block1:                              block1:
//!     set a, 0                             set a, 0
//!     jump block2                          jump block4
//! block2:                       =>     block2:                 ; as before, for its other predecessors
//!     v1 = get a                           ...
//!     v2 = ne v1, 0
//!     if v2: jump block3
//!     jump block4
//! ```
//!
//! Compilers for the guests often turn a condition into 0 or 1, and then test that.
//!
//! Copying a block is always right; folding the copy is what removes the branch. The successor must be short, and must
//! not be the head of a loop, since a copy of that would be a second way into the loop.

use davit_ir::Region;

use super::block_merging::{CopyBudget, Jump, Refold, extend_blocks};
use super::constant_propagation::for_each_feasible_edge;
use super::context::Context;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    let mut budget = CopyBudget::of(region);
    extend_blocks(region, cx, Refold::All, |jump| {
        let may_copy = !jump.has_forked && !jump.target_is_loop_head && budget.allows(jump.target);
        let copies = may_copy && decides_a_branch(jump, cx);
        if copies {
            budget.spend(jump.target);
        }
        copies
    });
}

/// Whether the registers that are constant at the jump rule out an edge of its target.
fn decides_a_branch(jump: &Jump<'_>, cx: &Context<'_>) -> bool {
    let (Some(folder), edges @ 1..) = (jump.folder, jump.target.successors().count()) else { return false };
    let mut feasible = 0;
    for_each_feasible_edge(jump.target, &folder.constants(), cx.layout, |_, _| feasible += 1);
    feasible < edges
}

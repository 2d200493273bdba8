//! The rules between blocks: entries, edges and order.

use super::error::{Verdict, VerifyError, require};
use super::operations::constants_fit;
use crate::{Assume, BlockId, Layout, Region};

pub(super) fn check(region: &Region, layout: &Layout) -> Verdict {
    for (id, block) in region.iter() {
        let exist = block.successors().all(|to| to.index() < region.blocks.len());
        require(exist, "an edge leads to no block").map_err(|error| error.in_block(id))?;
    }
    let is_entry = check_entries(region, layout)?;
    check_order(region, is_entry)
}

/// Returns for each block whether it is an entry.
fn check_entries(region: &Region, layout: &Layout) -> Result<Vec<bool>, VerifyError> {
    require(!region.entries.is_empty(), "there is no entry")?;
    let mut is_entry = vec![false; region.blocks.len()];
    for entry in &region.entries {
        require(entry.block.index() < region.blocks.len(), "an entry leads to no block")?;
        let in_block = |verdict: Verdict| verdict.map_err(|error| error.in_block(entry.block));
        in_block(require(!is_entry[entry.block.index()], "the block is an entry twice"))?;
        is_entry[entry.block.index()] = true;
        if let Assume::Only(constants) | Assume::Sampled(constants) = &entry.assume {
            in_block(require(constants_fit(constants, layout), "an assumption does not fit its register"))?;
        }
    }
    Ok(is_entry)
}

/// The two properties of a reverse postorder that others rely on: a forward analysis finds something known of each
/// block when it gets there, and an edge goes back only where it must.
fn check_order(region: &Region, mut is_reached: Vec<bool>) -> Verdict {
    for (id, block) in region.iter() {
        let in_block = |verdict: Verdict| verdict.map_err(|error| error.in_block(id));
        in_block(require(is_reached[id.index()], "the block is no entry, and no earlier block leads to it"))?;
        for to in block.successors() {
            if to > id {
                is_reached[to.index()] = true;
            } else {
                in_block(require(leads_forward(region, to, id), "an edge goes back without closing a loop"))?;
            }
        }
    }
    Ok(())
}

/// Whether forward edges alone lead from `first` to `last`.
fn leads_forward(region: &Region, first: BlockId, last: BlockId) -> bool {
    let mut is_reached = vec![false; region.blocks.len()];
    is_reached[first.index()] = true;
    for index in first.index()..last.index() {
        if is_reached[index] {
            for to in region.blocks[index].successors() {
                is_reached[to.index()] = true;
            }
        }
    }
    is_reached[last.index()]
}

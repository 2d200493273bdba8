//! The natural loops of a region, and how they nest.
//!
//! They guide register choice only, so an irreducible graph may be described loosely.

use crate::{BlockId, Region};

/// A loop, or the whole region.
pub struct Loop {
    /// How often its head runs.
    pub weight: f32,
    /// Its blocks, the head first and those of inner loops included.
    pub blocks: Vec<BlockId>,
    /// The loop around it, which comes later in the list.
    pub parent: Option<usize>,
}

/// The loops, inner ones first and the whole region last, and for each block the index of its innermost loop.
pub fn find(region: &Region) -> (Vec<Loop>, Vec<usize>) {
    let mut loops = natural_loops(region);
    loops.push(Loop { weight: 0.0, blocks: region.iter().map(|(id, _)| id).collect(), parent: None });
    let innermost = nest(&mut loops, region.blocks.len());
    (loops, innermost)
}

/// For each head, from the last to the first: the later blocks from which one of its back edges can be reached.
fn natural_loops(region: &Region) -> Vec<Loop> {
    let mut predecessors = vec![Vec::new(); region.blocks.len()];
    for (id, block) in region.iter() {
        for to in block.successors() {
            predecessors[to.index()].push(id);
        }
    }

    let mut loops = Vec::new();
    // The head of the latest loop that each block was put in.
    let mut visited_for = vec![None; region.blocks.len()];
    for (head, block) in region.iter().rev() {
        let mut worklist: Vec<BlockId> =
            predecessors[head.index()].iter().copied().filter(|&from| from >= head).collect();
        if worklist.is_empty() {
            continue;
        }
        let mut blocks = vec![head];
        while let Some(id) = worklist.pop() {
            if id > head && visited_for[id.index()] != Some(head) {
                visited_for[id.index()] = Some(head);
                blocks.push(id);
                worklist.extend(&predecessors[id.index()]);
            }
        }
        loops.push(Loop { weight: block.weight, blocks, parent: None });
    }
    loops
}

/// Gives each loop its parent: the first later one that holds its head. Returns the innermost loop of each block.
fn nest(loops: &mut [Loop], block_count: usize) -> Vec<usize> {
    let mut innermost = vec![usize::MAX; block_count];
    for outer in 0..loops.len() {
        for index in 0..loops[outer].blocks.len() {
            let id = loops[outer].blocks[index];
            let inner = innermost[id.index()].min(outer);
            innermost[id.index()] = inner;
            if inner != outer && loops[inner].blocks[0] == id {
                loops[inner].parent.get_or_insert(outer);
            }
        }
    }
    innermost
}

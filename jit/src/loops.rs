//! The loops of a region. They guide register choice only, so an irreducible graph may be described loosely.

use davit_ir::{BlockId, Region};

/// A loop, or the whole region.
pub(crate) struct Loop {
    /// How often its head runs.
    pub weight: f32,
    /// Its blocks, those of inner loops included.
    pub blocks: Vec<BlockId>,
    /// The loop around it, which comes later in the list.
    pub parent: Option<usize>,
}

/// The loops, inner ones first and the whole region last, and for each block the place of its innermost loop.
pub(crate) fn find(region: &Region) -> (Vec<Loop>, Vec<usize>) {
    let mut predecessors = vec![Vec::new(); region.blocks.len()];
    for (id, block) in region.iter() {
        block.successors().for_each(|to| predecessors[to.index()].push(id));
    }

    let mut loops: Vec<Loop> = Vec::new();
    let mut latest = vec![usize::MAX; region.blocks.len()];
    for (head, block) in region.iter().rev() {
        let mut waiting: Vec<BlockId> =
            predecessors[head.index()].iter().copied().filter(|&from| from >= head).collect();
        if waiting.is_empty() {
            continue;
        }
        let mut blocks = vec![head];
        latest[head.index()] = loops.len();
        while let Some(id) = waiting.pop() {
            if id > head && std::mem::replace(&mut latest[id.index()], loops.len()) != loops.len() {
                blocks.push(id);
                waiting.extend(&predecessors[id.index()]);
            }
        }
        loops.push(Loop { weight: block.weight, blocks, parent: None });
    }
    loops.push(Loop { weight: 0.0, blocks: region.iter().map(|(id, _)| id).collect(), parent: None });

    let mut innermost = vec![usize::MAX; region.blocks.len()];
    for outer in 0..loops.len() {
        for place in 0..loops[outer].blocks.len() {
            let id = loops[outer].blocks[place];
            let inner = innermost[id.index()].min(outer);
            innermost[id.index()] = inner;
            if inner != outer && loops[inner].blocks[0] == id {
                loops[inner].parent.get_or_insert(outer);
            }
        }
    }
    (loops, innermost)
}

//! What a group runs in one slot, for each set of uniform registers. It spares the group the lock of the shared code.

use std::sync::Arc;

use davit_ir::RegSet;
use davit_opt::lanes::LanePlan;

use super::code::{LaneCode, Variant};

/// The most sets of registers that are remembered for a slot.
const MAX_REMEMBERED: usize = 16;

pub(super) struct Choices {
    block: usize,
    /// The registers whose uniformity matters.
    reads: RegSet,
    known: Vec<Choice>,
}

pub(super) struct Choice {
    uniform: RegSet,
    pub block: Arc<Variant>,
    /// The round that can run in the block's place, if it is worth repeating.
    pub round: Option<Arc<Variant>>,
}

impl Choices {
    pub fn new(plan: &LanePlan, block: usize) -> Choices {
        let reads = plan.blocks[plan.blocks[block].round.unwrap_or(block)].reads | plan.blocks[block].reads;
        Choices { block, reads, known: Vec::new() }
    }

    /// `forced` is as for [`Costs::repeats`](davit_jit::lanes::Costs::repeats), and always the same.
    #[inline]
    pub fn for_uniform(&mut self, code: &LaneCode, uniform: RegSet, forced: Option<bool>) -> &Choice {
        let uniform = uniform & self.reads;
        let index = self.known.iter().position(|choice| choice.uniform == uniform);
        let index = index.unwrap_or_else(|| self.choose(code, uniform, forced));
        &self.known[index]
    }

    #[cold]
    fn choose(&mut self, code: &LaneCode, uniform: RegSet, forced: Option<bool>) -> usize {
        let variant = |block: usize| code.variant(block, uniform & code.plan.blocks[block].reads);
        let round = code.plan.blocks[self.block].round.map(variant).filter(|round| round.costs.repeats(forced));
        self.known.truncate(MAX_REMEMBERED - 1);
        self.known.push(Choice { uniform, block: variant(self.block), round });
        self.known.len() - 1
    }
}

//! Register promotion, the switch `registers`: chooses where each guest register is when a block begins. It also finds
//! the *fuel* that the block needs, which is how many steps of the budget must be left.
//!
//! ```text
//! block1:                              block1(v1):
//!     v1 = load a's slot                   v2 = add v1, 1
//!     v2 = add v1, 1            =>         jump block1(v2)      ; an exit stores v2 to a's slot
//!     store a's slot, v2
//!     jump block1
//! ```
//!
//! A guest can have more registers than the host, and every exit must leave all of them right. Left to Cranelift's
//! allocator, that spills the wrong ones and makes exits long. So each loop gets host registers for what it uses most,
//! and the rest stay in their slots in the guest's state, where an exit has nothing to do for them.
//!
//! It changes no IR: the lowering makes each edge meet the [`Convention`] of its target. It relies on liveness, and on
//! the blocks' weights to rank the registers. Without the switch, no block has parameters.

use davit_ir::analysis::liveness::{Liveness, RegisterUse};
use davit_ir::analysis::loops::{self, Loop};
use davit_ir::{Edge, MAX_REGISTERS, Op, Reg, RegSet, Region};
use davit_opt::passes::{Pass, Passes};

use crate::promotion::{self, FixedCell, MAX_CELLS};

/// The registers that a block has room for. x86-64 has 14, less the state, the fuel and a few for intermediate values.
const MAX_PARAMS: usize = 10;

/// A register that is written in this part of a loop's rounds is passed on even without room. A spill then costs no more
/// than its slot would, and is not copied there as well.
const CHURNING: f32 = 0.5;

/// A loop carries registers that only the code around it uses while it has fewer than this.
const MAX_CARRIED: usize = 7;

/// A round of a larger loop takes long enough to hide the delay of reading a cell back.
const MAX_BLOCKS_WITH_CELLS: usize = 64;

/// What happens in fewer of a loop's rounds than this may go through memory.
const RARE: f32 = 0.03;

/// A read from a slot costs this many times a write to it, which nothing waits for.
const READ_COST: f32 = 3.0;

/// What a block can rely on when it begins, besides its [`known`](davit_ir::Block::known) constants.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Convention {
    /// The registers that it receives as parameters.
    pub params: RegSet,
    /// The cells whose values it receives after those.
    pub cells: [Option<FixedCell>; MAX_CELLS],
    /// The registers whose slots are up to date. A dead register is neither here nor a parameter.
    pub in_state: RegSet,
    /// The most steps from here to the next back edge or exit. Only back edges check the fuel.
    pub min_fuel: u64,
    /// Whether it is an entry.
    pub is_entry: bool,
}

/// The convention of each block.
pub(crate) fn choose(region: &Region, liveness: &Liveness, passes: Passes) -> Vec<Convention> {
    let (loops, innermost) = loops::find(region);
    let mut allocations = vec![LoopAllocation::default(); loops.len()];
    if passes.contains(Pass::Registers) {
        let uses: Vec<RegisterUse> = region.blocks.iter().map(RegisterUse::of).collect();
        for (index, this) in loops.iter().enumerate().rev() {
            // What is around a loop matters only if that runs nearly as often.
            let parent = this.parent.filter(|&parent| loops[parent].weight > RARE * this.weight);
            allocations[index] = LoopAllocation::new(this, parent.map(|parent| &allocations[parent]), region, &uses);
        }
    }

    let mut conventions = Vec::with_capacity(region.blocks.len());
    for ((id, block), min_fuel) in region.iter().zip(longest_paths(region)) {
        let allocation = &allocations[innermost[id.index()]];
        let live = liveness.live_in(id);
        let known: RegSet = block.known.iter().map(|&(reg, _)| reg).collect();
        let params = allocation.params(live - known);
        let in_state = live - ((params | known) & allocation.changing);
        conventions.push(Convention { params, cells: allocation.cells, in_state, min_fuel, is_entry: false });
    }
    for entry in &region.entries {
        conventions[entry.block.index()].is_entry = true;
    }
    conventions
}

/// For each block, the most steps from its start to a back edge or an exit.
fn longest_paths(region: &Region) -> Vec<u64> {
    let mut longest = vec![0; region.blocks.len()];
    for (id, block) in region.iter().rev() {
        let onward = |edge: Edge| edge.block().filter(|&to| to > id).map_or(0, |to| longest[to.index()]);
        let mut steps = 0;
        let mut by_branch = 0;
        for inst in &block.insts {
            match inst.op {
                Op::Step(_) => steps += 1,
                Op::Count(_, extra) => steps += u64::from(extra),
                Op::Branch(_, edge, _) => by_branch = by_branch.max(steps + onward(edge)),
                _ => {}
            }
        }
        let by_end = steps + block.end.edges().map(onward).max().unwrap_or(0);
        longest[id.index()] = by_branch.max(by_end);
    }
    longest
}

/// How one loop treats the registers.
#[derive(Clone, Default)]
struct LoopAllocation {
    /// Those that deserve a host register, best first.
    ranking: Vec<Reg>,
    /// How many at the start of `ranking` the loop uses itself.
    own: usize,
    /// Those whose slots may fall behind.
    changing: RegSet,
    /// Those that most rounds write.
    churning: RegSet,
    cells: [Option<FixedCell>; MAX_CELLS],
}

impl LoopAllocation {
    fn new(this: &Loop, parent: Option<&LoopAllocation>, region: &Region, uses: &[RegisterUse]) -> LoopAllocation {
        let mut reads = [0.0; MAX_REGISTERS];
        let mut writes = [0.0; MAX_REGISTERS];
        for &id in &this.blocks {
            let weight = region.block(id).weight;
            for reg in uses[id.index()].reads.iter() {
                reads[reg.index()] += weight;
            }
            for reg in uses[id.index()].writes.iter() {
                writes[reg.index()] += weight;
            }
        }
        let regs = (0..MAX_REGISTERS as u8).map(Reg);
        let spill_cost = |reg: &Reg| READ_COST * reads[reg.index()] + writes[reg.index()];
        let mut ranking: Vec<Reg> =
            regs.clone().filter(|reg| spill_cost(reg) > READ_COST * RARE * this.weight).collect();
        ranking.sort_by(|a, b| spill_cost(b).total_cmp(&spill_cost(a)));
        let written_in = |part: f32| regs.clone().filter(|reg| writes[reg.index()] > part * this.weight).collect();
        let (mut changing, churning): (RegSet, RegSet) = (written_in(RARE), written_in(CHURNING));

        let own = ranking.len();
        // Going in and out of a short loop should not send the outer loop's registers through memory.
        if let Some(parent) = parent {
            let used: RegSet = ranking.iter().copied().collect();
            ranking.extend(parent.ranking.iter().filter(|&&reg| !used.contains(reg)));
            changing |= parent.changing;
        }
        let is_small = this.weight > 0.0 && this.blocks.len() <= MAX_BLOCKS_WITH_CELLS;
        let promoted = if is_small { promotion::promoted_cells(this, region) } else { Vec::new() };
        let mut promoted = promoted.into_iter().take(MAX_CARRIED.saturating_sub(own));
        LoopAllocation { ranking, own, changing, churning, cells: std::array::from_fn(|_| promoted.next()) }
    }

    /// The best of `candidates`, as many as there is room for.
    fn params(&self, candidates: RegSet) -> RegSet {
        let mut params = RegSet::default();
        let ranked = self.ranking.iter().enumerate().filter(|&(_, &reg)| candidates.contains(reg));
        for (taken, (rank, &reg)) in ranked.enumerate() {
            let room = if rank < self.own { MAX_PARAMS } else { MAX_CARRIED };
            if taken < room || (rank < self.own && self.churning.contains(reg)) {
                params.insert(reg);
            }
        }
        params
    }
}

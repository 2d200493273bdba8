//! Where each guest register is when a block begins, and how much fuel the block needs.
//!
//! A guest can have more registers than the host, and every exit must leave all of them right. Left to a register
//! allocator, that spills the wrong ones and makes exits long. So each loop gets host registers for what it uses most,
//! and the rest stay at home in the guest's state, where an exit has nothing to do for them.

use davit_ir::passes::{Pass, Passes};
use davit_ir::{Block, BlockId, Edge, Layout, MAX_REGISTERS, Op, Reg, RegSet, Region};

use crate::cells::{self, Cell, MAX_CELLS};
use crate::loops::{self, Loop};

/// The most registers that a block receives. x86-64 has 14, less the state, the fuel and a few for intermediate values.
const MAX_PARAMS: usize = 10;

/// A loop carries registers that only the code around it uses while it has fewer than this.
const MAX_CARRIED: usize = 7;

/// A round of a larger loop takes long enough to hide the delay of reading a cell back.
const MAX_BLOCKS_WITH_CELLS: usize = 64;

/// What happens in fewer of a loop's rounds than this may go through memory.
const RARE: f32 = 0.03;

/// What a block can rely on when it begins, besides its [`Block::known`] constants.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Convention {
    /// The registers that something may see before they are next written. The others are nowhere.
    pub live: RegSet,
    /// Those that it receives as parameters.
    pub params: RegSet,
    /// The cells whose values it receives after those.
    pub cells: [Option<Cell>; MAX_CELLS],
    /// The registers whose home is up to date.
    pub at_home: RegSet,
    /// The most steps from here to the next back edge or exit. Only back edges check the fuel.
    pub needs: u64,
    /// Whether it is an entry.
    pub is_entry: bool,
    /// Whether the edges to it must see to its [`Block::bounds`].
    pub is_guarded: bool,
}

impl Convention {
    /// Whether the edge from `from` to this block, `to`, may leave the region instead, and so needs every register.
    pub fn may_bar(&self, from: BlockId, to: BlockId) -> bool {
        to <= from || self.is_guarded
    }
}

/// The convention of each block.
pub(crate) fn choose(region: &Region, layout: &Layout, passes: Passes) -> Vec<Convention> {
    let (loops, innermost) = loops::find(region);
    let usages: Vec<[RegSet; 2]> = region.blocks.iter().map(reads_and_writes).collect();
    let mut choices = vec![Choice::default(); loops.len()];
    if passes.contains(Pass::Registers) {
        for (index, this) in loops.iter().enumerate().rev() {
            // What is around a loop matters only if that runs nearly as often.
            let parent = this.parent.filter(|&parent| loops[parent].weight > RARE * this.weight);
            choices[index] = Choice::new(this, parent.map(|parent| &choices[parent]), region, &usages);
        }
    }

    let all: RegSet = layout.regs().collect();
    let mut conventions = vec![Convention::default(); region.blocks.len()];
    region.entries.iter().for_each(|entry| conventions[entry.block.index()].is_entry = true);
    for (id, block) in region.iter().rev() {
        let (live, needs) = look_ahead(id, block, all, &conventions);
        let known: RegSet = block.known.iter().map(|&(reg, _)| reg).collect();
        let choice = &choices[innermost[id.index()]];
        let params = choice.params(live - known);
        let (at_home, is_entry) = (live - ((params | known) & choice.changing), conventions[id.index()].is_entry);
        let is_guarded = is_entry && !block.bounds.is_empty();
        conventions[id.index()] =
            Convention { live, params, cells: choice.cells, at_home, needs, is_entry, is_guarded };
    }
    conventions
}

/// The registers that are live when `block` begins and the fuel that it needs, given those of the later blocks.
fn look_ahead(id: BlockId, block: &Block, all: RegSet, later: &[Convention]) -> (RegSet, u64) {
    let (mut live, mut written, mut steps, mut needs) = (RegSet::default(), RegSet::default(), 0, 0);
    let mut depart = |edge: Option<Edge>, written: RegSet, steps: u64| {
        let onward = edge.and_then(Edge::block).filter(|&to| to > id).map(|to| later[to.index()]);
        live |= onward.filter(|to| !to.is_guarded).map_or(all, |to| to.live) - written;
        needs = needs.max(steps + onward.map_or(0, |to| to.needs));
    };
    for inst in &block.insts {
        match inst.op {
            Op::Set(reg, _) => written.insert(reg),
            Op::Step(_) => steps += 1,
            Op::Count(_, extra) => steps += u64::from(extra),
            Op::Branch(_, edge, _) => depart(Some(edge), written, steps),
            op if op.may_leave() => depart(None, written, steps),
            _ => {}
        }
    }
    block.end.edges().for_each(|edge| depart(Some(edge), written, steps));
    (live | reads_and_writes(block)[0], needs)
}

fn reads_and_writes(block: &Block) -> [RegSet; 2] {
    let [mut reads, mut writes] = [RegSet::default(); 2];
    for inst in &block.insts {
        match inst.op {
            Op::Get(reg) => reads.insert(reg),
            Op::Set(reg, _) => writes.insert(reg),
            _ => {}
        }
    }
    [reads, writes]
}

/// How one loop treats the registers.
#[derive(Clone, Default)]
struct Choice {
    /// Those that deserve a host register, best first.
    ranking: Vec<Reg>,
    /// How many at the start of `ranking` the loop uses itself.
    own: usize,
    /// Those whose home is allowed to fall behind.
    changing: RegSet,
    cells: [Option<Cell>; MAX_CELLS],
}

impl Choice {
    fn new(this: &Loop, parent: Option<&Choice>, region: &Region, usages: &[[RegSet; 2]]) -> Choice {
        let mut weights = [[0.0; MAX_REGISTERS]; 2];
        for &id in &this.blocks {
            for (weights, regs) in weights.iter_mut().zip(usages[id.index()]) {
                regs.iter().for_each(|reg| weights[reg.index()] += region.block(id).weight);
            }
        }
        let [reads, writes] = weights;
        let regs = (0..MAX_REGISTERS as u8).map(Reg);
        let score = |reg: &Reg| 3.0 * reads[reg.index()] + writes[reg.index()];
        let mut ranking: Vec<Reg> = regs.clone().filter(|reg| score(reg) > 3.0 * RARE * this.weight).collect();
        ranking.sort_by(|a, b| score(b).total_cmp(&score(a)));
        let mut changing: RegSet = regs.filter(|reg| writes[reg.index()] > RARE * this.weight).collect();

        let own = ranking.len();
        // Going in and out of a short loop should not send the outer loop's registers through memory.
        if let Some(parent) = parent {
            let used: RegSet = ranking.iter().copied().collect();
            ranking.extend(parent.ranking.iter().filter(|&&reg| !used.contains(reg)));
            changing |= parent.changing;
        }
        let is_small = this.weight > 0.0 && this.blocks.len() <= MAX_BLOCKS_WITH_CELLS;
        let carried = if is_small { cells::carried(this, region) } else { Vec::new() };
        let mut carried = carried.into_iter().take(MAX_CARRIED.saturating_sub(own));
        Choice { ranking, own, changing, cells: std::array::from_fn(|_| carried.next()) }
    }

    fn params(&self, candidates: RegSet) -> RegSet {
        let ranked = self.ranking.iter().enumerate().filter(|&(_, &reg)| candidates.contains(reg));
        let fits = |&(taken, (rank, _)): &(usize, (usize, &Reg))| {
            taken < if rank < self.own { MAX_PARAMS } else { MAX_CARRIED }
        };
        ranked.enumerate().take_while(fits).map(|(_, (_, &reg))| reg).collect()
    }
}

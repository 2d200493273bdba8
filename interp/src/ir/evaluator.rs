//! Runs whole regions, optimised or not. It says what a region means, with no code generator in between.
//!
//! Where native code trusts the optimiser, the evaluator checks: a block's facts must hold, and an access must lie in
//! its space.

use std::ops::ControlFlow::{self, Break, Continue};

use davit_ir::{Address, Block, BlockId, Edge, Inst, Layout, Op, Reason, Reg, Region, State, Terminator, Ty, Value};
use rustc_hash::FxHashMap;

use super::operations;

/// Why a region was left. The guest's state is then exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The guest is at an address where the region cannot be entered with these registers.
    NoEntry,
    /// It went on to an address outside the region.
    Leave,
    /// The instruction at its `pc` was not run.
    Deopt(Reason),
    /// An optimised region came to a barrier for a watched cell, or another has just written one.
    Watch,
    /// The budget is spent, or might not last until it is next checked.
    Budget,
    /// The guest halted with this exit code.
    Halt(u16),
}

/// Something that right IR never does. The guest's state then means nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Violation {
    /// A block began with a register that breaks its facts.
    #[error("{0} begins with `{1}` outside its facts")]
    FalseFact(BlockId, &'static str),
    /// A load or a store missed its space.
    #[error("the access to {0}[{1}] lies outside the space")]
    OutsideSpace(&'static str, u64),
}

/// Runs one region, which must pass [`Region::verify`].
pub struct Evaluator<'a> {
    region: &'a Region,
    watched: &'a dyn Fn(u64) -> bool,
    /// The block that a run from each address begins with.
    starts: FxHashMap<u64, BlockId>,
    is_entry: Vec<bool>,
    /// For each block of an optimised region, the most steps up to the next back edge or exit. Otherwise `None`.
    longest_paths: Option<Vec<u64>>,
}

impl<'a> Evaluator<'a> {
    /// For a region before any pass. Its state is exact between any two instructions, so a run can begin at any block,
    /// and ends as soon as the budget is spent or a `watched` cell of memory has been written.
    pub fn unoptimised(region: &'a Region, watched: &'a dyn Fn(u64) -> bool) -> Evaluator<'a> {
        let mut evaluator = Evaluator { longest_paths: None, ..Evaluator::optimised(region, watched) };
        for (id, block) in region.iter() {
            evaluator.starts.entry(block.pc).or_insert(id);
        }
        evaluator
    }

    /// For any region. It is run as native code runs it: from an entry, with the budget checked on back edges, and with
    /// `watched` asked only by the write barriers.
    pub fn optimised(region: &'a Region, watched: &'a dyn Fn(u64) -> bool) -> Evaluator<'a> {
        let mut is_entry = vec![false; region.blocks.len()];
        for entry in &region.entries {
            is_entry[entry.block.index()] = true;
        }
        let starts = region.entries.iter().map(|entry| (region.block(entry.block).pc, entry.block)).collect();
        Evaluator { region, watched, starts, is_entry, longest_paths: Some(longest_paths(region)) }
    }

    /// The block that a run of this guest would begin with, if there is one whose facts hold.
    pub fn start(&self, state: &State) -> Option<BlockId> {
        let id = *self.starts.get(&state.pc())?;
        let block = self.region.block(id);
        (broken_constant(block, state).is_none() && broken_bound(block, state).is_none()).then_some(id)
    }

    /// Runs at most `budget` instructions from the guest's `pc`.
    pub fn run(&self, state: &mut State, budget: u64) -> Result<Exit, Violation> {
        let Some(mut id) = self.start(state) else { return Ok(Exit::NoEntry) };
        let deadline = state.steps().saturating_add(budget);
        let mut run =
            Run { evaluator: self, state, deadline, values: vec![], lazy: vec![], has_written_watched: false };
        let mut checks_budget = true;
        loop {
            let needed = self.longest_paths.as_ref().map_or(0, |paths| paths[id.index()]);
            if checks_budget && needed > deadline.saturating_sub(run.state.steps()) {
                return Ok(Exit::Budget);
            }
            let next = match run.block(self.region.block(id))? {
                Continue(next) => next,
                Break(exit) => return Ok(exit),
            };
            if !self.admits(next, run.state)? {
                return Ok(Exit::NoEntry);
            }
            checks_budget = next <= id;
            id = next;
        }
    }

    /// Whether an edge to a block passes its entry guard. All other facts of the block must simply be true.
    fn admits(&self, id: BlockId, state: &State) -> Result<bool, Violation> {
        let block = self.region.block(id);
        let false_fact = |reg| Err(Violation::FalseFact(id, state.layout().register(reg).name));
        match (broken_constant(block, state), broken_bound(block, state)) {
            (Some(reg), _) => false_fact(reg),
            (None, Some(reg)) if !self.is_entry[id.index()] => false_fact(reg),
            (None, bound) => Ok(bound.is_none()),
        }
    }
}

fn broken_constant(block: &Block, state: &State) -> Option<Reg> {
    block.known.iter().find(|&&(reg, number)| state.header().regs[reg.index()] != number).map(|&(reg, _)| reg)
}

fn broken_bound(block: &Block, state: &State) -> Option<Reg> {
    block.bounds.broken_by(&state.header().regs).next()
}

fn longest_paths(region: &Region) -> Vec<u64> {
    let mut paths = vec![0; region.blocks.len()];
    for (id, block) in region.iter().rev() {
        let beyond = |edge: Edge| edge.block().filter(|&to| to > id).map_or(0, |to| paths[to.index()]);
        let mut steps = 0;
        let mut longest = 0;
        for inst in &block.insts {
            match inst.op {
                Op::Step(_) => steps += 1,
                Op::Count(_, extra) => steps += u64::from(extra),
                Op::Branch(_, edge, _) => longest = longest.max(steps + beyond(edge)),
                _ => {}
            }
        }
        paths[id.index()] = longest.max(steps + block.end.edges().map(beyond).max().unwrap_or(0));
    }
    paths
}

/// To another block, or out of the region.
type Flow = ControlFlow<Exit, BlockId>;

/// One run of a region.
struct Run<'a> {
    evaluator: &'a Evaluator<'a>,
    state: &'a mut State,
    /// The step count at which the budget is spent.
    deadline: u64,
    /// The results of the current block so far.
    values: Vec<u64>,
    /// Its lazy stores that have not been overwritten yet. Only a way out of the block makes them.
    lazy: Vec<(Address, Value)>,
    has_written_watched: bool,
}

impl Run<'_> {
    fn block(&mut self, block: &Block) -> Result<Flow, Violation> {
        self.values.clear();
        let flow = self.operations(block)?;
        for (address, value) in std::mem::take(&mut self.lazy) {
            let store = Inst { ty: block.insts[value.index()].ty, op: Op::Store(address, value) };
            operations::execute(store, &block.insts, &self.values, self.state);
        }
        Ok(flow)
    }

    fn operations(&mut self, block: &Block) -> Result<Flow, Violation> {
        let mut is_first_step = true;
        for &inst in &block.insts {
            match inst.op {
                Op::Step(pc) => {
                    let header = self.state.header_mut();
                    header.steps += u64::from(!is_first_step);
                    header.pc = pc;
                    is_first_step = false;
                    if let Some(exit) = self.exit_between_instructions() {
                        return Ok(Break(exit));
                    }
                }
                Op::Count(cond, steps) => self.state.header_mut().steps += self.of(cond) * u64::from(steps),
                Op::Branch(cond, edge, _) if self.of(cond) == 1 => return Ok(self.take(edge)),
                Op::Watch(index, mask) if self.is_watched(self.of(index), mask) => return Ok(Break(Exit::Watch)),
                Op::Load(address) => self.check_access(address, inst.ty)?,
                Op::Store(address, _) | Op::LazyStore(address, _) | Op::Discard(address) => {
                    self.write(inst, address)?
                }
                _ => {}
            }
            let result = operations::execute(inst, &block.insts, &self.values, self.state);
            self.values.push(result);
        }
        Ok(match block.end {
            Terminator::Jump(edge) => self.take(edge),
            Terminator::Switch(pc, ref cases) => {
                let case = cases.iter().find(|&&(case, _)| case == self.of(pc));
                self.take(case.map_or(Edge::Computed(pc), |&(_, id)| Edge::Block(id)))
            }
            Terminator::Halt(code) => {
                self.state.header_mut().steps += 1;
                Break(Exit::Halt(self.of(code) as u16))
            }
        })
    }

    fn of(&self, value: Value) -> u64 {
        self.values[value.index()]
    }

    /// Only a region that is not optimised can be left here.
    fn exit_between_instructions(&self) -> Option<Exit> {
        match self.evaluator.longest_paths {
            None if self.has_written_watched => Some(Exit::Watch),
            None if self.state.steps() >= self.deadline => Some(Exit::Budget),
            _ => None,
        }
    }

    /// Any edge but a deoptimisation completes the current instruction.
    fn take(&mut self, edge: Edge) -> Flow {
        let (pc, flow) = match edge {
            Edge::Block(id) => (self.evaluator.region.block(id).pc, Continue(id)),
            Edge::Leave(pc) => (pc, Break(Exit::Leave)),
            Edge::Computed(pc) => (self.of(pc), Break(Exit::Leave)),
            Edge::Deopt(reason) => return Break(Exit::Deopt(reason)),
        };
        let header = self.state.header_mut();
        header.pc = pc;
        header.steps += 1;
        flow
    }

    /// As in the watch map, whatever lies past the end of memory is watched.
    fn is_watched(&self, first: u64, mask: u8) -> bool {
        let len = self.state.layout().space(Layout::MEMORY).len as u64;
        let mut cells = (0..8).filter(|bit| mask >> bit & 1 == 1).map(|bit| first.saturating_add(bit));
        cells.any(|cell| cell >= len || (self.evaluator.watched)(cell))
    }

    fn check_access(&self, address: Address, ty: Ty) -> Result<(), Violation> {
        let space = self.state.layout().space(address.space);
        let index = self.of(address.index);
        let fits = index < space.len as u64
            && operations::cells(self.state, address, index, ty).all(|(cell, _)| cell < space.len);
        if fits { Ok(()) } else { Err(Violation::OutsideSpace(space.name, index)) }
    }

    /// All that goes with a store or a discard, but for the change to the cells.
    fn write(&mut self, inst: Inst, address: Address) -> Result<(), Violation> {
        self.check_access(address, inst.ty)?;
        self.lazy.retain(|&(earlier, _)| earlier != address);
        match inst.op {
            Op::LazyStore(_, value) => self.lazy.push((address, value)),
            Op::Store(..) if address.space == Layout::MEMORY => {
                let mut cells = operations::cells(self.state, address, self.of(address.index), inst.ty);
                self.has_written_watched |= cells.any(|(cell, _)| (self.evaluator.watched)(cell as u64));
            }
            _ => {}
        }
        Ok(())
    }
}

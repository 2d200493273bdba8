//! Idle loop detection: proves that the next rounds of a loop change nothing but the step count.
//!
//! ```text
//! wait: TIME A          A = steps / 10000      written before it is read, so it may differ from round to round
//!       CMP A B         CF = A < B             B is an input, and is left as it was
//!       JB wait         if CF                  pinned: the same for all steps below 160,000
//! ```
//!
//! One round is run on the lifted instructions, beside the guest's state and without changing it. A register or cell
//! that the round reads before writing it is an *input*. The round must end where it began, with every input as it was.
//! The next round then does the same, except for what depends on the step count, which is how a machine tells the time.
//!
//! Those values are recorded on a *tape*. The ones that decide a branch, an address or the next round's inputs are
//! *pinned*. Interval analysis of the tape then finds for how many rounds no pinned value can change.
//!
//! What is not an input is written in every round. So all those rounds but the last can be replaced by adding to the
//! step count, and running the last makes the state exact. That relies on the lifter, on the interval analysis, and on
//! nothing else changing the guest meanwhile.

use davit_ir::{
    Address, Block, Edge, Inst, Insts, Interval, Layout, MAX_REGISTERS, Op, RangeAnalysis, Reason, RegSet, SpaceId,
    State, Terminator, Ty, Value,
};
use rustc_hash::FxHashMap;

use super::instructions::{Instructions, Lift};
use super::operations::cells;

/// A round that computes more than this from the clock is hardly waiting.
const MAX_TAPE: usize = 256;

/// A long wait may be skipped by so many steps less than it could.
const CLOSE_ENOUGH: u64 = 256;

/// Examines the loops of one program.
#[derive(Debug, Default)]
pub struct WaitAnalysis {
    instructions: Instructions,
    /// The operations of the IR that it has evaluated.
    pub operations: u64,
}

/// A round that leaves its inputs as they were.
#[derive(Debug)]
pub struct IdleRound {
    len: u64,
    tape: Tape,
}

/// Why a round is not idle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotIdle {
    /// It first reads the clock after so many steps. Until then it may use an older reading, which would be an input,
    /// so it is best examined from there.
    ClockAfter(u64),
    /// It has an effect, or goes elsewhere.
    Busy,
}

impl WaitAnalysis {
    /// Examines the next `len` steps of `state` as a round of a loop.
    pub fn examine(&mut self, state: &State, len: u64, lift: Lift<'_>) -> Result<IdleRound, NotIdle> {
        let mut round = Round::new(state);
        let mut pc = state.pc();
        let mut fetched = Vec::new();
        for step in 0..len {
            let lifted = &self.instructions.at(state, pc, lift).lifted;
            self.operations += lifted.block.insts.len() as u64;
            fetched.extend(lifted.cells.iter().map(|&(cell, _)| cell as usize));
            pc = round.run(&lifted.block, step)?;
        }
        // Instructions came from the state, which lacks the round's own stores.
        let is_written = |&cell: &usize| round.cells.get(&(Layout::MEMORY, cell)).is_some_and(|cell| cell.is_written);
        if len == 0 || pc != state.pc() || round.tape.insts.len() > MAX_TAPE || fetched.iter().any(is_written) {
            return Err(NotIdle::Busy);
        }
        round.close().map(|tape| IdleRound { len, tape }).ok_or(NotIdle::Busy)
    }

    /// How many rounds, from the examined one on and at `most` so many, are sure to go the same way.
    pub fn rounds(&mut self, round: &IdleRound, most: u64) -> u64 {
        let mut holds = |rounds: u64| {
            self.operations += round.tape.insts.len() as u64;
            round.tape.is_pinned_for(i128::from(rounds - 1) * i128::from(round.len))
        };
        if most <= 1 || holds(most) {
            return most;
        }
        let (mut good, mut bad) = (1, most);
        // Running the last few rounds is quicker than finding out just how many they are.
        while bad - good > 1 + (good / 16).min(CLOSE_ENOUGH / round.len) {
            let tried = (good + (bad - good) / 2).min(good.saturating_mul(16));
            if holds(tried) { good = tried } else { bad = tried }
        }
        good
    }
}

/// A value in the examined round, and its place on the tape if it depends on the step count.
#[derive(Clone, Copy, Default)]
struct Tracked {
    number: u64,
    node: Option<Value>,
}

/// The operations that depend on the step count, with constants for their other operands.
#[derive(Debug, Default)]
struct Tape {
    insts: Vec<Inst>,
    /// Their results in the examined round.
    numbers: Vec<u64>,
    pinned: Vec<Value>,
}

impl Tape {
    fn push(&mut self, ty: Ty, op: Op, number: u64) -> Value {
        self.insts.push(Inst { ty, op });
        self.numbers.push(number);
        Value(self.insts.len() as u32 - 1)
    }

    /// The number, on which the proof now relies.
    fn pin(&mut self, value: Tracked) -> u64 {
        self.pinned.extend(value.node);
        value.number
    }

    /// Makes constants of the operations that no pinned value depends on, which are then quick to analyse.
    fn prune(&mut self) {
        let mut is_needed = vec![false; self.insts.len()];
        for node in &self.pinned {
            is_needed[node.index()] = true;
        }
        keep_operands(&self.insts, &mut is_needed);
        for ((inst, &number), _) in self.insts.iter_mut().zip(&self.numbers).zip(is_needed).filter(|it| !it.1) {
            inst.op = Op::Const(number);
        }
    }

    /// Whether no pinned value changes if the step count is up to `later` more.
    fn is_pinned_for(&self, later: i128) -> bool {
        let mut ranges = RangeAnalysis::default();
        for (&inst, &number) in self.insts.iter().zip(&self.numbers) {
            ranges.push(match inst.op {
                Op::Steps => Interval::between(inst.ty, number.into(), i128::from(number) + later),
                Op::Const(_) => Interval::exactly(inst.ty, number),
                _ => ranges.result(inst),
            });
        }
        self.pinned.iter().all(|&node| ranges.of(node).constant() == Some(self.numbers[node.index()]))
    }
}

/// A cell that the round has touched.
#[derive(Clone, Copy)]
struct Cell {
    /// Its own bits, and the whole value that was stored.
    value: Tracked,
    /// Where its bits are in that value.
    shift: u32,
    is_input: bool,
    is_written: bool,
}

/// A round in progress: what it has read of the state, and what it would have written.
struct Round<'a> {
    state: &'a State,
    regs: [Tracked; MAX_REGISTERS],
    input_regs: RegSet,
    written_regs: RegSet,
    cells: FxHashMap<(SpaceId, usize), Cell>,
    tape: Tape,
    /// For each operation of the current instruction, its result and whether that is used.
    values: Vec<Tracked>,
    is_used: Vec<bool>,
}

impl<'a> Round<'a> {
    fn new(state: &'a State) -> Round<'a> {
        let regs = state.header().regs.map(|number| Tracked { number, node: None });
        let (input_regs, written_regs, cells, tape, values, is_used) = Default::default();
        Round { state, regs, input_regs, written_regs, cells, tape, values, is_used }
    }

    /// Runs the instruction that comes after so many `steps` of the round. Gives the address of the next.
    fn run(&mut self, block: &Block, steps: u64) -> Result<u64, NotIdle> {
        self.find_uses(block);
        self.values.clear();
        for (index, &inst) in block.insts.iter().enumerate() {
            let result = match inst.op {
                _ if !self.is_used[index] => Tracked::default(),
                Op::Branch(cond, edge, _) => {
                    if self.pinned(cond) == 1 {
                        return self.follow(edge);
                    }
                    Tracked::default()
                }
                _ => self.execute(inst, &block.insts, steps)?,
            };
            self.values.push(result);
        }
        match block.end {
            Terminator::Jump(edge) => self.follow(edge),
            Terminator::Switch(..) | Terminator::Halt(_) => Err(NotIdle::Busy),
        }
    }

    /// A lifter may read a register that it has no use for, which must not make that an input. Guesses are left out
    /// too, as the instruction is exact without them.
    fn find_uses(&mut self, block: &Block) {
        self.is_used.clear();
        let has_effect = |op: Op| !op.has_result() && !matches!(op, Op::Branch(_, Edge::Deopt(Reason::Guess), _));
        self.is_used.extend(block.insts.iter().map(|inst| has_effect(inst.op)));
        if let Some(operand) = block.end.operand() {
            self.is_used[operand.index()] = true;
        }
        keep_operands(&block.insts, &mut self.is_used);
    }

    fn pinned(&mut self, value: Value) -> u64 {
        self.tape.pin(self.values[value.index()])
    }

    fn follow(&mut self, edge: Edge) -> Result<u64, NotIdle> {
        match edge {
            Edge::Leave(pc) => Ok(pc),
            Edge::Computed(pc) => Ok(self.pinned(pc)),
            Edge::Block(_) | Edge::Deopt(_) => Err(NotIdle::Busy),
        }
    }

    fn execute(&mut self, Inst { ty, op }: Inst, insts: &[Inst], steps: u64) -> Result<Tracked, NotIdle> {
        match op {
            Op::Get(reg) => {
                if !self.written_regs.contains(reg) {
                    self.input_regs.insert(reg);
                }
                return Ok(self.regs[reg.index()]);
            }
            Op::Steps if steps > 0 && self.tape.insts.is_empty() => return Err(NotIdle::ClockAfter(steps)),
            Op::Steps => {
                let number = self.state.steps().wrapping_add(steps);
                return Ok(Tracked { number, node: Some(self.tape.push(ty, op, number)) });
            }
            Op::Load(address) => return Ok(self.load(address, ty)),
            Op::Set(reg, value) => {
                self.written_regs.insert(reg);
                self.regs[reg.index()] = self.values[value.index()];
            }
            Op::Store(address, value) => self.store(address, ty, self.values[value.index()]),
            Op::Step(_) | Op::Discard(_) => {}
            _ => return self.compute(ty, op, insts).ok_or(NotIdle::Busy),
        }
        Ok(Tracked::default())
    }

    /// The result of a pure operation. `None` for any other, such as printing.
    fn compute(&mut self, ty: Ty, op: Op, insts: &[Inst]) -> Option<Tracked> {
        let Round { values, tape, .. } = self;
        let number = op.evaluate(ty, |value| Some((values[value.index()].number, insts.ty(value))))?;
        let mut varies = false;
        op.for_each_operand(|value| varies |= values[value.index()].node.is_some());
        let node = varies.then(|| {
            let op = op.map(|value| {
                let Tracked { number, node } = values[value.index()];
                node.unwrap_or_else(|| tape.push(insts.ty(value), Op::Const(number), number))
            });
            tape.push(ty, op, number)
        });
        Some(Tracked { number, node })
    }

    fn load(&mut self, address: Address, ty: Ty) -> Tracked {
        let state = self.state;
        let mut number = 0;
        let mut pieces = Vec::new();
        for (index, shift) in cells(state, address, self.pinned(address.index), ty) {
            let cell = *self.cells.entry((address.space, index)).or_insert_with(|| {
                let value = Tracked { number: initial(state, address.space, index), node: None };
                Cell { value, shift, is_input: true, is_written: false }
            });
            number |= cell.value.number << shift;
            pieces.extend(cell.value.node.map(|node| (node, cell.shift == shift)));
        }
        // A value that is loaded just as it was stored stays on the tape. Pieces of values are pinned.
        let count = ty.bits() / state.layout().space(address.space).cell.bits();
        let whole = pieces.first().map(|&(node, _)| node).filter(|&node| {
            self.tape.insts.ty(node) == ty
                && pieces.len() == count as usize
                && pieces.iter().all(|&piece| piece == (node, true))
        });
        if whole.is_none() {
            self.tape.pinned.extend(pieces.iter().map(|&(node, _)| node));
        }
        Tracked { number, node: whole }
    }

    fn store(&mut self, address: Address, ty: Ty, stored: Tracked) {
        let mask = self.state.layout().space(address.space).cell.mask();
        for (index, shift) in cells(self.state, address, self.pinned(address.index), ty) {
            let is_input = self.cells.get(&(address.space, index)).is_some_and(|cell| cell.is_input);
            let value = Tracked { number: stored.number >> shift & mask, ..stored };
            self.cells.insert((address.space, index), Cell { value, shift, is_input, is_written: true });
        }
    }

    /// The tape, if every input is as it was.
    fn close(self) -> Option<Tape> {
        let Round { state, regs, input_regs, cells, mut tape, .. } = self;
        let regs = input_regs.iter().map(|reg| (regs[reg.index()], state.header().regs[reg.index()]));
        let inputs = cells.iter().filter(|(_, cell)| cell.is_input);
        let cells = inputs.map(|(&(space, index), cell)| (cell.value, initial(state, space, index)));
        for (after, before) in regs.chain(cells) {
            if tape.pin(after) != before {
                return None;
            }
        }
        tape.prune();
        Some(tape)
    }
}

/// Adds to the operations that are kept all that those use.
fn keep_operands(insts: &[Inst], is_kept: &mut [bool]) {
    for (index, inst) in insts.iter().enumerate().rev() {
        if is_kept[index] {
            inst.op.for_each_operand(|operand| is_kept[operand.index()] = true);
        }
    }
}

fn initial(state: &State, space: SpaceId, index: usize) -> u64 {
    state.cell(space, index) as u64 & state.layout().space(space).cell.mask()
}

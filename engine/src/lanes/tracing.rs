//! Watches a run on the reference interpreter, for what a plan needs to know.

use davit_interp::{Trace, reference};
use davit_ir::{Block, CellSet, Edge, Insts, Op, Reason, State, Stop};
use davit_opt::form::EdgeProfile;
use rustc_hash::FxHashMap;

use crate::guest::Guest;

/// The steps of one trace, and those at its start whose guesses are tested.
const TRACED_STEPS: u64 = 1 << 15;
const TESTED_STEPS: u64 = 512;

/// What some runs have shown.
#[derive(Default)]
pub(super) struct Observations {
    /// The addresses of the instructions run, with a gap after each trace.
    pub trace: Vec<u32>,
    /// The instructions whose guesses were wrong. In lanes each would hide the next, and so cost a plan of its own.
    pub wrong_guesses: Vec<u64>,
    lifted: FxHashMap<u64, Block>,
}

impl Observations {
    /// Runs `guest` a little further, within `limit`. The trace also ends at an event, or when there is much output.
    pub fn watch(&mut self, guest: &mut Guest, limit: u64) {
        let start = guest.state().steps();
        let (interpreter, config) = (reference::of(guest.module().machine), guest.module().config);
        guest.advance_with(start.saturating_add(TRACED_STEPS).min(limit), |executor, budget| {
            let cache = executor.cache().clone();
            let state = executor.state_mut();
            let mut stop = None;
            for _ in 0..budget.min(TESTED_STEPS) {
                let lift =
                    || cache.module().lift(&state.code(), &CellSet::default(), cache.options(), state.pc()).block;
                if !self.wrong_guesses.contains(&state.pc())
                    && guesses_wrongly(self.lifted.entry(state.pc()).or_insert_with(lift), state)
                {
                    self.wrong_guesses.push(state.pc());
                }
                stop = interpreter.trace(state, &config, 1, &mut Trace::new(&mut self.trace));
                if stop.is_some() {
                    break;
                }
            }
            if stop.is_none() {
                let rest = budget - (state.steps() - start);
                stop = interpreter.trace(state, &config, rest, &mut Trace::new(&mut self.trace));
            }
            self.trace.extend(u32::try_from(state.pc()).ok().filter(|_| !stop.is_some_and(Stop::is_final)));
            stop.unwrap_or(Stop::Slice)
        });
        self.trace.push(EdgeProfile::GAP);
    }
}

/// Whether the first branch that an instruction would take is that of a wrong guess. This only guides the optimiser,
/// so a value that takes effort to find counts as unknown.
fn guesses_wrongly(instruction: &Block, state: &State) -> bool {
    let insts = &instruction.insts;
    let mut values: Vec<Option<u64>> = Vec::with_capacity(insts.len());
    for inst in insts {
        values.push(match inst.op {
            Op::Get(reg) => Some(state.header().regs[reg.index()]),
            Op::Load(address) => {
                let space = state.layout().space(address.space);
                let index =
                    values[address.index.index()].filter(|&index| index < space.len as u64 && inst.ty == space.cell);
                index.map(|index| state.cell(address.space, index as usize) as u64 & inst.ty.mask())
            }
            Op::Branch(cond, edge, _) if values[cond.index()] == Some(1) => return edge == Edge::Deopt(Reason::Guess),
            op => op.evaluate(inst.ty, |value| Some((values[value.index()]?, insts.ty(value)))),
        });
    }
    false
}

//! Runs lifted instructions as they are, which checks a lifter apart from the optimiser and the code generator.

use davit_ir::{Block, Edge, Layout, Lifted, Op, Reason, State, Stop, Terminator};
use rustc_hash::FxHashMap;

use super::operations;

/// When this many instructions have been lifted, all are forgotten.
const MAX_LIFTED: usize = 1 << 15;

/// The output after which a run returns, for the host to take it.
const MAX_PENDING_OUTPUT: usize = 1 << 16;

/// An interpreter of the IR, for the guests of one program.
#[derive(Debug, Default)]
pub struct IrInterpreter {
    lifted: FxHashMap<u64, Instruction>,
    values: Vec<u64>,
}

#[derive(Debug)]
struct Instruction {
    lifted: Lifted,
    /// Whether it goes through a whole space, and so may take as long as millions of others.
    is_slow: bool,
}

impl From<Lifted> for Instruction {
    fn from(lifted: Lifted) -> Instruction {
        Instruction { is_slow: lifted.block.insts.iter().any(|inst| matches!(inst.op, Op::Scale(..))), lifted }
    }
}

impl IrInterpreter {
    /// Runs `budget` instructions, or fewer if the guest stops, has much output pending or has run a slow one. `lift`
    /// gives the instruction at a state's `pc`.
    pub fn run(&mut self, state: &mut State, budget: u64, lift: &dyn Fn(&State) -> Lifted) -> Option<Stop> {
        let mask = state.layout().space(Layout::MEMORY).cell.mask();
        for _ in 0..budget {
            if self.lifted.len() == MAX_LIFTED {
                self.lifted.clear();
            }
            let instruction = self.lifted.entry(state.pc()).or_insert_with(|| lift(state).into());
            if instruction
                .lifted
                .cells
                .iter()
                .any(|&(index, value)| state.cell(Layout::MEMORY, index as usize) as u64 & mask != value)
            {
                *instruction = lift(state).into();
            }
            let stop = execute(&instruction.lifted.block, &mut self.values, state);
            if stop.is_some() || instruction.is_slow || state.output().len() >= MAX_PENDING_OUTPUT {
                return stop;
            }
        }
        None
    }
}

fn execute(block: &Block, values: &mut Vec<u64>, state: &mut State) -> Option<Stop> {
    values.clear();
    for &inst in &block.insts {
        // What follows a guess is right whether or not the guess is.
        if let Op::Branch(cond, edge, _) = inst.op
            && values[cond.index()] == 1
            && edge != Edge::Deopt(Reason::Guess)
        {
            return leave(state, edge, values);
        }
        values.push(operations::execute(inst, &block.insts, values, state));
    }
    match block.end {
        Terminator::Jump(edge) => leave(state, edge, values),
        Terminator::Switch(pc, _) => leave(state, Edge::Computed(pc), values),
        Terminator::Halt(code) => {
            state.header_mut().steps += 1;
            Some(Stop::Halted(values[code.index()] as u16))
        }
    }
}

fn leave(state: &mut State, edge: Edge, values: &[u64]) -> Option<Stop> {
    let header = state.header_mut();
    header.pc = match edge {
        Edge::Leave(pc) => pc,
        Edge::Computed(pc) => values[pc.index()],
        Edge::Deopt(Reason::Fault(fault)) => return Some(Stop::Fault(fault)),
        Edge::Deopt(_) | Edge::Block(_) => unreachable!("only planned code has the edge {edge:?}"),
    };
    header.steps += 1;
    None
}

//! Runs lifted instructions as they are, which checks a lifter apart from the optimiser and the code generator.

use davit_ir::{Block, Edge, Op, Reason, State, Stop, Terminator};

use super::instructions::{Instructions, Lift};
use super::operations;

/// The output after which a run returns, for the host to take it.
const MAX_PENDING_OUTPUT: usize = 1 << 16;

/// An interpreter of the IR, for the guests of one program.
#[derive(Debug, Default)]
pub struct IrInterpreter {
    instructions: Instructions,
    values: Vec<u64>,
}

impl IrInterpreter {
    /// Runs `budget` instructions, or fewer if the guest stops, has much output pending or has run a slow one.
    pub fn run(&mut self, state: &mut State, budget: u64, lift: Lift<'_>) -> Option<Stop> {
        for _ in 0..budget {
            let instruction = self.instructions.at(state, state.pc(), lift);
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

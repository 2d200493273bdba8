//! Instructions compiled one by one, to do exactly what a region leaves to an interpreter.
//!
//! They are lowered as any region is. What a region cannot do becomes a jump to a computed "address", which hands the
//! operand to the driver, and an [`ExitAction`] that says what it really means.

use davit_ir::{
    Address, Assume, BinOp, Block, BlockId, Edge, Entry, Inst, Insts, Layout, Op, Reason, Region, SpaceId, Terminator,
    Ty, Value,
};
use davit_opt::passes::{self, Context, Passes};
use rustc_hash::FxHashMap;

use crate::compiler::{CompileError, Compiled, Compiler};

/// The instructions in one function.
const INSTRUCTIONS_PER_FUNCTION: usize = 128;

/// What the driver does after an exit. The *operand* is the address that the exit leaves for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ExitAction {
    /// Goes on at the operand.
    Go,
    /// The same after a store to memory, which may have changed code.
    GoAfterStore,
    /// Gives the instruction at the operand to the stepper.
    Step,
    /// Looks for another version of the instruction.
    Search,
    /// Returns the operand as the exit code.
    Halt,
    /// Returns the operand as the fault's code.
    Fault,
    /// Multiplies a space by the operand, and goes on with the next instruction.
    Scale(SpaceId),
    /// Prints a space from the operand on, and goes on with the next instruction.
    PrintList(SpaceId),
}

/// What remains to be done when an instruction has run to its end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Continuation {
    pub action: ExitAction,
    /// The next instruction, if the operand is something else.
    pub next: u64,
}

/// One function of the stepper. It has an entry for each of its instructions.
pub(super) struct StepperFunction {
    pub compiled: Compiled,
    pub continuations: FxHashMap<u64, Continuation>,
}

pub(super) fn compile(
    lists: &[Vec<Block>],
    layout: &Layout,
    compiler: &Compiler,
) -> Result<Vec<StepperFunction>, CompileError> {
    let function = |instructions: &[Block]| {
        let (blocks, continuations): (Vec<Block>, FxHashMap<u64, Continuation>) =
            instructions.iter().map(|block| adapt(block, layout)).unzip();
        let entry = |id| Entry { block: BlockId(id), assume: Assume::Only(Vec::new()) };
        let mut region = Region { entries: (0..blocks.len() as u32).map(entry).collect(), blocks };
        passes::optimise(&mut region, &Context { layout, passes: Passes::NONE, watched: None }, &mut |_, _| {});
        Ok(StepperFunction { compiled: compiler.compile(&region, layout, Passes::NONE)?, continuations })
    };
    lists.iter().flat_map(|list| list.chunks(INSTRUCTIONS_PER_FUNCTION)).map(function).collect()
}

/// An instruction as a block that a region can hold, with its address and what the driver must do after it.
fn adapt(lifted: &Block, layout: &Layout) -> (Block, (u64, Continuation)) {
    let mut insts = Vec::new();
    // The new number of each value.
    let mut renumbered: Vec<Value> = Vec::new();
    let mut action = ExitAction::Go;
    let mut operand = None;
    for &Inst { ty, op } in &lifted.insts {
        let op = match op.map(|value| renumbered[value.index()]) {
            Op::Branch(_, Edge::Deopt(Reason::Guess), _) => Op::Const(0),
            Op::Scale(space, factor) => {
                (action, operand) = (ExitAction::Scale(space), Some(factor));
                Op::Const(0)
            }
            Op::PrintList(Address { space, index }) => {
                (action, operand) = (ExitAction::PrintList(space), Some(index));
                Op::Const(0)
            }
            Op::Store(address, value) if address.space == Layout::MEMORY => {
                action = if action == ExitAction::Go && layout.executable_memory {
                    ExitAction::GoAfterStore
                } else {
                    action
                };
                let memory = layout.space(Layout::MEMORY);
                if memory.wraps && ty != memory.cell {
                    store_bytes(&mut insts, address, value, memory.big_endian);
                    Op::Const(0)
                } else {
                    Op::Store(address, value)
                }
            }
            op => op,
        };
        renumbered.push(push(&mut insts, ty, op));
    }
    let (end, action, next) = match (lifted.end.map(|value| renumbered[value.index()]), operand) {
        (Terminator::Halt(code), _) => (Edge::Computed(code), ExitAction::Halt, 0),
        (Terminator::Jump(Edge::Leave(next)), Some(operand)) => (Edge::Computed(operand), action, next),
        (Terminator::Jump(edge), None) => (edge, action, 0),
        (end, _) => unreachable!("no lifted instruction ends with {end:?} after an operation on a whole space"),
    };
    (Block { insts, end: Terminator::Jump(end), ..lifted.clone() }, (lifted.pc, Continuation { action, next }))
}

/// A region leaves a store across the end of memory to the stepper, so here each byte has an index of its own.
fn store_bytes(insts: &mut Vec<Inst>, address: Address, value: Value, big_endian: bool) {
    let (ty, index_ty) = (insts.ty(value), insts.ty(address.index));
    for byte in 0..ty.bytes() as u64 {
        let rank = if big_endian { ty.bytes() as u64 - 1 - byte } else { byte };
        let (shift, offset) = (push(insts, ty, Op::Const(8 * rank)), push(insts, index_ty, Op::Const(byte)));
        let shifted = push(insts, ty, Op::Binary(BinOp::Shr, value, shift));
        let cell = push(insts, Ty::I8, Op::Resize(shifted));
        let index = push(insts, index_ty, Op::Binary(BinOp::Add, address.index, offset));
        push(insts, Ty::I8, Op::Store(Address { index, ..address }, cell));
    }
}

fn push(insts: &mut Vec<Inst>, ty: Ty, op: Op) -> Value {
    insts.push(Inst { ty, op });
    Value(insts.len() as u32 - 1)
}

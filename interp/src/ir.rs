//! Runs lifted instructions as they are, which checks a lifter apart from the optimiser and the code generator.

use std::fmt::Write;

use davit_ir::{Address, Block, Edge, End, Inst, Layout, Lifted, Op, Reason, State, Stop, Ty, Value};
use rustc_hash::FxHashMap;

/// When this many instructions have been lifted, all are forgotten.
const MAX_LIFTED: usize = 1 << 15;

/// The output after which a run returns, for the host to take it.
const MAX_PENDING_OUTPUT: usize = 1 << 16;

/// An interpreter of the IR, for the guests of one program.
#[derive(Debug, Default)]
pub struct IrInterpreter {
    lifted: FxHashMap<u64, Lifted>,
    values: Vec<u64>,
}

impl IrInterpreter {
    /// Runs `budget` instructions, or fewer if the guest stops or has much output pending. `lift` gives the instruction
    /// at a state's `pc`.
    pub fn run(&mut self, state: &mut State, budget: u64, lift: &dyn Fn(&State) -> Lifted) -> Option<Stop> {
        let mask = state.layout().space(Layout::MEMORY).cell.mask();
        for _ in 0..budget {
            if self.lifted.len() == MAX_LIFTED {
                self.lifted.clear();
            }
            let lifted = self.lifted.entry(state.pc()).or_insert_with(|| lift(state));
            if lifted
                .cells
                .iter()
                .any(|&(index, value)| state.cell(Layout::MEMORY, index as usize) as u64 & mask != value)
            {
                *lifted = lift(state);
            }
            let stop = execute(&lifted.block, &mut self.values, state);
            if stop.is_some() || state.output().len() >= MAX_PENDING_OUTPUT {
                return stop;
            }
        }
        None
    }
}

fn execute(block: &Block, values: &mut Vec<u64>, state: &mut State) -> Option<Stop> {
    values.clear();
    for &Inst { ty, op } in &block.insts {
        let of = |value: Value| values[value.index()];
        let result = match op {
            Op::Get(reg) => state.header().regs[reg.index()],
            Op::Steps => state.steps(),
            Op::Load(address) => load(state, address, of(address.index), ty),
            Op::Branch(cond, edge, _) if of(cond) == 1 && edge != Edge::Defer(Reason::Guess) => {
                return leave(state, edge, values);
            }
            _ => op.evaluate(ty, |value| Some((of(value), block.insts[value.index()].ty))).unwrap_or_else(|| {
                perform(state, ty, op, values);
                0
            }),
        };
        values.push(result);
    }
    match block.end {
        End::Jump(edge) => leave(state, edge, values),
        End::Switch(pc, _) => leave(state, Edge::Computed(pc), values),
        End::Halt(code) => {
            state.header_mut().steps += 1;
            Some(Stop::Halt(values[code.index()] as u16))
        }
    }
}

fn leave(state: &mut State, edge: Edge, values: &[u64]) -> Option<Stop> {
    let header = state.header_mut();
    header.pc = match edge {
        Edge::Leave(pc) => pc,
        Edge::Computed(pc) => values[pc.index()],
        Edge::Defer(Reason::Fault(fault)) => return Some(Stop::Fault(fault)),
        Edge::Defer(_) | Edge::Block(_) => unreachable!("only planned code has the edge {edge:?}"),
    };
    header.steps += 1;
    None
}

fn perform(state: &mut State, ty: Ty, op: Op, values: &[u64]) {
    let of = |value: Value| values[value.index()];
    match op {
        Op::Set(reg, value) => state.header_mut().regs[reg.index()] = of(value),
        Op::Store(address, value) => {
            for (index, shift) in cells(state, address, of(address.index), ty) {
                state.set_cell(address.space, index, (of(value) >> shift) as i64);
            }
        }
        Op::Scale(space, factor) => {
            for index in 0..state.layout().space(space).len {
                state.set_cell(space, index, state.cell(space, index).wrapping_mul(of(factor) as i64));
            }
        }
        Op::Print(byte) => state.output_mut().push(of(byte) as u8),
        Op::PrintList(Address { space, index }) => {
            let mut text = String::new();
            for index in of(index) as usize..state.layout().space(space).len {
                _ = write!(text, "{}{}", if text.is_empty() { "" } else { ", " }, state.cell(space, index));
            }
            state.output_mut().extend(format!("[{text}]\n").bytes());
        }
        _ => {}
    }
}

fn load(state: &State, address: Address, index: u64, ty: Ty) -> u64 {
    let mask = state.layout().space(address.space).cell.mask();
    let cells = cells(state, address, index, ty);
    cells.fold(0, |value, (index, shift)| value | (state.cell(address.space, index) as u64 & mask) << shift)
}

/// Each cell of an access, with the place of its bits in the value.
fn cells(state: &State, address: Address, index: u64, ty: Ty) -> impl Iterator<Item = (usize, u32)> + use<> {
    let space = *state.layout().space(address.space);
    let count = ty.bits() / space.cell.bits();
    (0..count).map(move |cell| {
        let index = index as usize + cell as usize;
        let rank = if space.big_endian { count - 1 - cell } else { cell };
        (if space.wraps { index % space.len } else { index }, rank * space.cell.bits())
    })
}

//! What the operations that neither count steps nor change the flow of control do to a state.

use std::fmt::Write;

use davit_ir::{Address, Inst, Op, State, Ty, Value};

/// Runs one operation of the block `insts`, whose earlier results are `values`. Returns its result, or else 0.
///
/// It panics if an access lies outside its space.
#[inline]
pub(super) fn execute(Inst { ty, op }: Inst, insts: &[Inst], values: &[u64], state: &mut State) -> u64 {
    let of = |value: Value| values[value.index()];
    match op {
        Op::Get(reg) => return state.header().regs[reg.index()],
        Op::Steps => return state.steps(),
        Op::Load(address) => return load(state, address, of(address.index), ty),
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
        _ => return op.evaluate(ty, |value| Some((of(value), insts[value.index()].ty))).unwrap_or(0),
    }
    0
}

fn load(state: &State, address: Address, index: u64, ty: Ty) -> u64 {
    let mask = state.layout().space(address.space).cell.mask();
    let cells = cells(state, address, index, ty);
    cells.fold(0, |value, (index, shift)| value | (state.cell(address.space, index) as u64 & mask) << shift)
}

/// Each cell of an access, with the position of its bits in the value.
pub(super) fn cells(state: &State, address: Address, index: u64, ty: Ty) -> impl Iterator<Item = (usize, u32)> + use<> {
    let space = *state.layout().space(address.space);
    let count = ty.bits() / space.cell.bits();
    (0..count).map(move |cell| {
        let index = index as usize + cell as usize;
        let rank = if space.big_endian { count - 1 - cell } else { cell };
        (if space.wraps { index % space.len } else { index }, rank * space.cell.bits())
    })
}

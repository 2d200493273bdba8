//! FML's state: two registers, two interrupt vectors, memory, a data stack and a jump stack.

use davit_ir::{Extent, Fault, Layout, Reg, Register, Role, Space, SpaceId, StackView, State, Ty};

use super::isa::Insn;
use crate::hardware::{check_fit, check_range, data_register, set_checked, signed, size_setting, unsigned};
use crate::{Config, EventKind, Hardware, Image, SetupError};

/// The register `x`.
pub const X: Reg = Reg(0);
/// The register `y`.
pub const Y: Reg = Reg(1);
/// The vector of interrupt 1.
pub const Q1: Reg = Reg(2);
/// The vector of interrupt 2.
pub const Q2: Reg = Reg(3);
/// The entries on the jump stack.
pub const DEPTH: Reg = Reg(4);
/// The entries on the data stack.
pub const HEIGHT: Reg = Reg(5);

/// Code and data.
pub const MEMORY: SpaceId = Layout::MEMORY;
/// The data stack, bottom first.
pub const STACK: SpaceId = SpaceId(1);
/// The return addresses, oldest first.
pub const JUMPS: SpaceId = SpaceId(2);

/// The most that `memory` or `stack` can be: 128 MiB of cells.
const MAX_CELLS: i128 = 1 << 24;

static REGISTERS: [Register; 6] = [
    signed("x", Ty::I64),
    signed("y", Ty::I64),
    signed("q1", Ty::I64),
    signed("q2", Ty::I64),
    unsigned("depth", Ty::I64, Role::Depth),
    unsigned("height", Ty::I64, Role::Hidden),
];

/// The machine.
#[derive(Debug)]
pub struct Fml;

impl Hardware for Fml {
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError> {
        let memory_len = size_setting("`memory`", config.memory, 1 << 16, 1..=MAX_CELLS)?;
        let stack_len = size_setting("`stack`", config.stack, 1 << 20, 0..=MAX_CELLS)?;
        check_fit(image.base, image.bytes.len().div_ceil(size_of::<i64>()), memory_len)?;
        let space = |name, len, extent| Space { signed: true, extent, ..Space::new(name, Ty::I64, len) };
        Ok(Layout {
            registers: &REGISTERS,
            signed_pc: true,
            spaces: vec![
                space("memory", memory_len, Extent::All),
                space("stack", stack_len, Extent::Below(HEIGHT)),
                space("jumps", stack_len, Extent::Below(DEPTH)),
            ],
            memory_len,
            executable_memory: true,
            stack: Some(StackView { space: STACK, start: 0, pointer: HEIGHT, entry: Ty::I64 }),
            screen: None,
        })
    }

    fn bytes_per_address(&self) -> usize {
        size_of::<i64>()
    }

    fn boot(&self, image: &Image, _: u64, state: &mut State) {
        state.write_bytes(MEMORY, image.base as usize * size_of::<i64>(), &image.bytes);
        state.header_mut().pc = image.base;
    }

    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError> {
        set_checked(state, data_register(state, name, "x, y, q1 and q2")?, value)
    }

    fn check_event(&self, event: EventKind) -> Result<(), SetupError> {
        match event {
            EventKind::Irq(line) => check_range("an event's `irq`", line, 1..=2),
            EventKind::Input { .. } => Err(SetupError::UnknownEvent { allowed: "only `irq`" }),
        }
    }

    fn apply_event(&self, state: &mut State, event: EventKind) -> Result<(), Fault> {
        let depth = state.reg(DEPTH);
        if depth as usize >= state.layout().space(JUMPS).len {
            return Err(Fault::StackOverflow);
        }
        state.set_cell(JUMPS, depth as usize, state.pc() as i64);
        state.set_reg(DEPTH, depth + 1);
        state.header_mut().pc = state.reg(if event == EventKind::Irq(1) { Q1 } else { Q2 }) as u64;
        Ok(())
    }

    fn describe(&self, state: &State, _: &Config, pc: u64) -> Option<(String, u64)> {
        let cells: &[i64] = bytemuck::cast_slice(state.space(MEMORY)).get(pc as usize..)?;
        Some(match Insn::decode(cells) {
            Some(insn) => (insn.to_string(), pc + u64::from(insn.form.len)),
            None => (format!(":{}", cells.first()?), pc + 1),
        })
    }
}

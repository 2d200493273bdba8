//! FAL's state: 32 registers, a stack pointer, two flags, RAM, and a read-only program.

use davit_ir::{Layout, Reg, Register, Space, SpaceId, State, Ty};

use super::isa::{Insn, ROW_CELLS, Row};
use crate::hardware::{data_register, flag, register_file, set_checked, signed, size_setting};
use crate::{Config, Hardware, Image, SetupError};

/// The stack pointer. `RN` is `Reg(N)`.
pub const SP: Reg = Reg(32);
/// The zero flag.
pub const Z: Reg = Reg(33);
/// The negative flag.
pub const N: Reg = Reg(34);

/// RAM.
pub const MEMORY: SpaceId = Layout::MEMORY;
/// The program's rows, end to end.
pub const PROM: SpaceId = SpaceId(1);

/// The registers `R0` to `R31`.
pub const GENERAL_REGISTERS: usize = 32;

#[rustfmt::skip]
static REGISTERS: [Register; 35] = register_file(
    &[
        "R0", "R1", "R2", "R3", "R4", "R5", "R6", "R7", "R8", "R9", "R10", "R11", "R12", "R13", "R14", "R15", "R16",
        "R17", "R18", "R19", "R20", "R21", "R22", "R23", "R24", "R25", "R26", "R27", "R28", "R29", "R30", "R31", "SP",
    ],
    signed("", Ty::I32),
    &[flag("Z"), flag("N")],
);

/// The machine.
#[derive(Debug)]
pub struct Fal;

impl Hardware for Fal {
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError> {
        let memory_len = size_setting("`memory`", config.memory, 256, 1..=1 << 24)?;
        let prom_len = Row::all_in(&image.bytes).len() * ROW_CELLS;
        Ok(Layout {
            registers: &REGISTERS,
            signed_pc: true,
            spaces: vec![
                Space { signed: true, ..Space::new("memory", Ty::I32, memory_len) },
                Space { signed: true, writable: false, holds_program: true, ..Space::new("prom", Ty::I32, prom_len) },
            ],
            memory_len,
            executable_memory: false,
            stack: None,
            screen: None,
        })
    }

    fn bytes_per_address(&self) -> usize {
        size_of::<Row>()
    }

    fn boot(&self, image: &Image, _: u64, state: &mut State) {
        let prom = state.space_mut(PROM);
        prom.copy_from_slice(&image.bytes[..prom.len()]);
    }

    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError> {
        set_checked(state, data_register(state, name, "R0 to R31, SP, Z and N")?, value)
    }

    fn describe(&self, state: &State, _: &Config, pc: u64) -> Option<(String, u64)> {
        let row: &Row = bytemuck::cast_slice(state.space(PROM)).get(pc as usize)?;
        Some((Insn::decode(row).map_or_else(|| row.to_string(), |insn| insn.to_string()), pc + 1))
    }
}

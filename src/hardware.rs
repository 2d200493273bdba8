//! What a program's machine has, for a host that serves any machine.

use davit_engine::Module;
use davit_frontend::Machine;
use davit_ir::{Layout, Role};

/// The names of the machines, as [`Loader::machine`](crate::Loader::machine) takes them.
pub fn machines() -> impl Iterator<Item = &'static str> {
    Machine::ALL.into_iter().map(Machine::name)
}

/// A machine at the settings of one [`Program`](crate::Program).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hardware {
    /// Its registers and flags, in the order of a result's `regs`.
    pub registers: Vec<Register>,
    /// The cells of data memory.
    pub memory: u64,
    /// The width of a cell: 8, 32 or 64.
    pub cell_bits: u32,
    /// Whether a word of several cells has its most significant cell first.
    pub is_big_endian: bool,
    /// Its screen, if it has one.
    pub screen: Option<Screen>,
    /// The speed of its virtual clock, if it has one.
    pub steps_per_ms: Option<u64>,
    machine: Machine,
}

/// A register or a flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// The name that results use.
    pub name: &'static str,
    /// Its width, which for a flag is 1.
    pub bits: u32,
}

/// The format of [`Guest::screen`](crate::Guest::screen): a byte for each pixel, row by row.
#[derive(Clone, Copy, Debug)]
pub struct Screen {
    /// The pixels in a row.
    pub width: usize,
    /// The rows.
    pub height: usize,
    rgb: fn(u8) -> [u8; 3],
}

impl Screen {
    /// The red, green and blue of a pixel.
    pub fn rgb(&self, pixel: u8) -> [u8; 3] {
        (self.rgb)(pixel)
    }
}

impl Hardware {
    pub(crate) fn of(module: &Module) -> Hardware {
        let (hardware, layout) = (module.machine.hardware(), &module.layout);
        let shown = layout.registers.iter().filter(|register| register.role != Role::Hidden);
        Hardware {
            registers: shown.map(|it| Register { name: it.name, bits: it.ty.mask().count_ones() }).collect(),
            memory: layout.memory_len as u64,
            cell_bits: layout.space(Layout::MEMORY).cell.mask().count_ones(),
            is_big_endian: layout.space(Layout::MEMORY).big_endian,
            screen: hardware.screen().map(|it| Screen { width: it.width, height: it.height, rgb: it.rgb }),
            steps_per_ms: hardware.clock(&module.config),
            machine: module.machine,
        }
    }

    /// The register with this name or second name, in any case.
    pub fn register(&self, name: &str) -> Option<Register> {
        self.machine.find_register(
            name,
            self.registers.iter().map(|&register| (register.name, Some(register))),
            None,
        )?
    }
}

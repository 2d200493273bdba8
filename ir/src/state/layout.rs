//! How a machine describes its state: registers, and spaces of cells.

use serde::{Deserialize, Serialize};

use crate::Ty;

/// The most registers that a machine can have, flags and hidden ones included.
pub const MAX_REGISTERS: usize = 40;

/// The most spaces that a machine can have.
pub const MAX_SPACES: usize = 4;

/// An index into [`Layout::registers`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Reg(pub u8);

impl Reg {
    /// The register's index in [`Layout::registers`] and [`Header::regs`](crate::Header::regs).
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into [`Layout::spaces`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SpaceId(pub u8);

impl SpaceId {
    /// The space's index in [`Layout::spaces`] and [`Parts::spaces`](crate::Parts::spaces).
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A register or flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Register {
    /// Its name in jobs and results.
    pub name: &'static str,
    /// Its width.
    pub ty: Ty,
    /// Whether results show it as a signed number.
    pub signed: bool,
    /// What it is for.
    pub role: Role,
}

/// What a register is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// It holds the program's own data.
    Data,
    /// It says how much of a private stack is in use, and is 0 when nearly every run starts.
    Depth,
    /// It is the machine's bookkeeping, which results do not show.
    Hidden,
}

/// An array of cells: a memory, a private stack, a screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Space {
    /// Its name in listings and reports.
    pub name: &'static str,
    /// The unit that an address counts.
    pub cell: Ty,
    /// Whether results show cells as signed numbers.
    pub signed: bool,
    /// The number of cells.
    pub len: usize,
    /// Whether instructions can write it. The host always can.
    pub writable: bool,
    /// Whether it only holds the program, so that not even the host changes it after booting.
    pub holds_program: bool,
    /// Whether a value of several cells has its most significant cell first.
    pub big_endian: bool,
    /// Whether a value of two cells can start in the last cell and go on in the first. Only memory can wrap, and only
    /// if its cells are bytes and `len` is a power of two.
    pub wraps: bool,
    /// The cells that hold state.
    pub extent: Extent,
}

impl Space {
    /// A writable little-endian space of unsigned cells, all of which hold state.
    pub const fn new(name: &'static str, cell: Ty, len: usize) -> Space {
        Space {
            name,
            cell,
            signed: false,
            len,
            writable: true,
            holds_program: false,
            big_endian: false,
            wraps: false,
            extent: Extent::All,
        }
    }

    /// The greatest index that a state has room for: a space is padded to a power of two.
    pub fn index_mask(&self) -> u64 {
        self.len.next_power_of_two() as u64 - 1
    }
}

/// The cells of a space that hold state. The others are never read, and engines may leave anything in them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    /// Every cell.
    All,
    /// The cells below the value of a register: a stack that forgets what is popped.
    Below(Reg),
    /// All but `len` cells from `top - offset`, whose values are in registers: a file behind a register window.
    OutsideWindow {
        /// Where the window starts when `offset` is 0.
        top: usize,
        /// How far the window has moved down.
        offset: Reg,
        /// The cells in the window.
        len: usize,
    },
}

/// Where a result's `stack` is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StackView {
    /// The space that holds it.
    pub space: SpaceId,
    /// The cell of the bottom entry.
    pub start: usize,
    /// The register that counts the cells in use.
    pub pointer: Reg,
    /// The width of an entry: one cell or several.
    pub entry: Ty,
}

/// The whole state of one machine at given settings.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// The registers, in the order of a result's `regs`.
    pub registers: &'static [Register],
    /// Whether results show `pc` as a signed number. It is then held sign-extended to 64 bits.
    pub signed_pc: bool,
    /// The spaces. The first is [`Layout::MEMORY`].
    pub spaces: Vec<Space>,
    /// The cells at the start of the first space that `load`, `read` and `memory_crc32` cover.
    pub memory_len: usize,
    /// Whether instructions can be fetched from the first space. Code anywhere else is read-only.
    pub executable_memory: bool,
    /// The data stack, if results report one.
    pub stack: Option<StackView>,
    /// The screen, if there is one.
    pub screen: Option<SpaceId>,
}

impl Layout {
    /// The registers that count the entries of a stack, as they are at a program's start.
    pub fn empty_stacks(&self) -> Vec<(Reg, u64)> {
        let is_depth =
            |&reg: &Reg| self.register(reg).role == Role::Depth || self.stack.is_some_and(|it| it.pointer == reg);
        self.regs().filter(is_depth).map(|reg| (reg, 0)).collect()
    }

    /// The space that holds data memory.
    pub const MEMORY: SpaceId = SpaceId(0);

    /// The description of a register.
    pub fn register(&self, reg: Reg) -> &Register {
        &self.registers[reg.index()]
    }

    /// The description of a space.
    pub fn space(&self, space: SpaceId) -> &Space {
        &self.spaces[space.index()]
    }

    /// Every register.
    pub fn regs(&self) -> impl Iterator<Item = Reg> + use<> {
        (0..self.registers.len() as u8).map(Reg)
    }

    /// Every space.
    pub fn space_ids(&self) -> impl Iterator<Item = SpaceId> + use<> {
        (0..self.spaces.len() as u8).map(SpaceId)
    }
}

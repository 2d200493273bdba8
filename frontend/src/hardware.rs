//! What a run needs to know of a machine, apart from what its instructions do.

use std::ops::{Range, RangeInclusive};

use davit_ir::{Fault, Layout, MAX_REGISTERS, Reg, Register, Role, SpaceId, State, Ty};
use serde::{Deserialize, Serialize};

use crate::Image;

/// Which to follow where a machine's manual and its original tools disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Dialect {
    /// The manual.
    #[default]
    Manual,
    /// The original emulator or circuit.
    Original,
}

/// The settings that change what code does, and so what it compiles to. `None` is the machine's default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Config {
    /// Which dialect to run.
    pub dialect: Dialect,
    /// The cells of data memory.
    pub memory: Option<u64>,
    /// The size of the stacks.
    pub stack: Option<u64>,
    /// The speed of the virtual clock.
    pub steps_per_ms: Option<u64>,
}

/// Something that happens to a guest between two instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// It takes effect when this many instructions have completed.
    pub step: u64,
    /// What happens.
    pub kind: EventKind,
}

/// What an [`Event`] does. The numbers are as the user gave them, for [`Hardware::check_event`] to judge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// An input takes a value.
    Input {
        /// Which input.
        input: i64,
        /// Its new value.
        value: i64,
    },
    /// An interrupt line is raised.
    Irq(i64),
}

/// Why a job cannot start on a machine.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SetupError {
    /// A number lies outside its range.
    #[error("{what} must be {min} to {max}, not {value}")]
    OutOfRange {
        /// The setting, register or field.
        what: String,
        /// The number given.
        value: i128,
        /// The least allowed.
        min: i128,
        /// The most allowed.
        max: i128,
    },
    /// A number that counts bytes of whole words is odd.
    #[error("{what} must be even, not {value}")]
    Odd {
        /// The setting, register or size.
        what: &'static str,
        /// The number given.
        value: i128,
    },
    /// The machine cannot start with no code.
    #[error("the program is empty, and this machine needs at least one instruction")]
    EmptyImage,
    /// The image passes the end of memory.
    #[error("an image of {cells} cells at address {base} does not fit in a memory of {memory} cells")]
    ImageDoesNotFit {
        /// Where it starts.
        base: u64,
        /// Its length.
        cells: usize,
        /// The length of memory.
        memory: usize,
    },
    /// The machine runs only from address 0.
    #[error("`base` must be 0 on this machine, not {0}")]
    FixedBase(u64),
    /// `set` names something that it cannot set.
    #[error("`{name}` is not a register that can be set; those are pc, {known}")]
    UnknownRegister {
        /// The name given.
        name: String,
        /// The names that `set` takes.
        known: &'static str,
    },
    /// `pc` is set to an address outside code.
    #[error("`pc` cannot be {0}, as no instruction can be there")]
    NoInstruction(i64),
    /// The machine has no such event.
    #[error("this machine takes {allowed} events")]
    UnknownEvent {
        /// The kind that it does take.
        allowed: &'static str,
    },
}

/// A machine's screen: a byte for each pixel, row by row.
#[derive(Clone, Copy, Debug)]
pub struct Screen {
    /// Where the pixels are.
    pub space: SpaceId,
    /// The pixels in a row.
    pub width: usize,
    /// The rows.
    pub height: usize,
    /// The red, green and blue of a pixel.
    pub rgb: fn(u8) -> [u8; 3],
}

/// A machine's state, and how the host may change it.
pub trait Hardware: Sync {
    /// The state that `image` runs in, or why it cannot run at these settings.
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError>;

    /// The steps in a millisecond at these settings, if the machine has a clock.
    fn clock(&self, _config: &Config) -> Option<u64> {
        None
    }

    /// The screen, if the machine has one.
    fn screen(&self) -> Option<Screen> {
        None
    }

    /// The bytes of an image from one code address to the next.
    fn bytes_per_address(&self) -> usize {
        1
    }

    /// The code addresses that `image` takes up.
    fn addresses(&self, image: &Image) -> Range<u64> {
        image.base..image.base + image.bytes.len().div_ceil(self.bytes_per_address()) as u64
    }

    /// Loads `image` into a cleared state of that layout, ready for the first instruction.
    fn boot(&self, image: &Image, seed: u64, state: &mut State);

    /// The register in which [`Hardware::boot`] puts the seed, if it uses it. The seed must affect nothing else.
    fn seed_register(&self) -> Option<Reg> {
        None
    }

    /// Applies one entry of a job's `set`.
    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError>;

    /// Whether a job may have this event. By default it may not.
    fn check_event(&self, _event: EventKind) -> Result<(), SetupError> {
        Err(SetupError::UnknownEvent { allowed: "no" })
    }

    /// Applies an event that [`Hardware::check_event`] accepts. By default it has no effect.
    fn apply_event(&self, _state: &mut State, _event: EventKind) -> Result<(), Fault> {
        Ok(())
    }

    /// The instruction that is now at `pc` as assembly text, and the address after it. `None` outside code.
    fn describe(&self, state: &State, config: &Config, pc: u64) -> Option<(String, u64)>;
}

/// Refuses a `value` outside `range`.
pub(crate) fn check_range(what: &str, value: impl Into<i128>, range: RangeInclusive<i128>) -> Result<(), SetupError> {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    Err(SetupError::OutOfRange { what: what.to_owned(), value, min: *range.start(), max: *range.end() })
}

/// A size that a job may choose within `range`.
pub(crate) fn size_setting(
    what: &str,
    given: Option<u64>,
    default: u64,
    range: RangeInclusive<i128>,
) -> Result<usize, SetupError> {
    let size = given.unwrap_or(default);
    check_range(what, size, range).map(|()| size as usize)
}

/// Refuses an image of `cells` cells that passes the end of memory.
pub(crate) fn check_fit(base: u64, cells: usize, memory: usize) -> Result<(), SetupError> {
    let fits = base.checked_add(cells as u64).is_some_and(|end| end <= memory as u64);
    if fits { Ok(()) } else { Err(SetupError::ImageDoesNotFit { base, cells, memory }) }
}

/// The data register with this name. `known` lists the names for the error.
pub(crate) fn data_register(state: &State, name: &str, known: &'static str) -> Result<Reg, SetupError> {
    let found = state.layout().registers.iter().position(|reg| reg.name == name && reg.role == Role::Data);
    found.map(|index| Reg(index as u8)).ok_or_else(|| SetupError::UnknownRegister { name: name.to_owned(), known })
}

/// Sets a register, unless it cannot hold `value`.
pub(crate) fn set_checked(state: &mut State, reg: Reg, value: i64) -> Result<(), SetupError> {
    let Register { name, ty, signed, .. } = *state.layout().register(reg);
    let least = if signed { -i128::from(ty.sign_bit()) } else { 0 };
    check_range(name, value, least..=least + i128::from(ty.mask()))?;
    state.set_reg(reg, value);
    Ok(())
}

/// A register that results show as an unsigned number, if at all.
pub(crate) const fn unsigned(name: &'static str, ty: Ty, role: Role) -> Register {
    Register { name, ty, signed: false, role }
}

/// A data register that results show as a signed number.
pub(crate) const fn signed(name: &'static str, ty: Ty) -> Register {
    Register { name, ty, signed: true, role: Role::Data }
}

/// A flag.
pub(crate) const fn flag(name: &'static str) -> Register {
    unsigned(name, Ty::I1, Role::Data)
}

/// A register like `model` for each of `names`, and then `rest`.
pub(crate) const fn register_file<const N: usize>(
    names: &[&'static str],
    model: Register,
    rest: &[Register],
) -> [Register; N] {
    assert!(names.len() + rest.len() == N && N <= MAX_REGISTERS);
    let mut registers = [model; N];
    let mut index = 0;
    while index < N {
        registers[index] =
            if index < names.len() { Register { name: names[index], ..model } } else { rest[index - names.len()] };
        index += 1;
    }
    registers
}

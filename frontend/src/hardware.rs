//! What a run needs to know of a machine, apart from what its instructions do.

use davit_ir::{Fault, Layout, State};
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
}

/// A machine's state, and how the host may change it.
pub trait Hardware: Sync {
    /// The state that `image` runs in, or why it cannot run at these settings.
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError>;

    /// Loads `image` into a cleared state of that layout, ready for the first instruction.
    fn boot(&self, image: &Image, seed: u64, state: &mut State);

    /// Applies one entry of a job's `set`.
    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError>;

    /// Whether a job may have this event.
    fn check_event(&self, event: EventKind) -> Result<(), SetupError>;

    /// Applies an event that [`Hardware::check_event`] accepts.
    fn apply_event(&self, state: &mut State, event: EventKind) -> Result<(), Fault>;

    /// The instruction that is now at `pc` as assembly text, and the address after it. `None` outside code.
    fn describe(&self, state: &State, config: &Config, pc: u64) -> Option<(String, u64)>;
}

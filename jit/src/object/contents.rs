//! What goes into an object, and the numbers by which its host knows things.

use cranelift_module::ModuleError;
use davit_ir::{Block, Fault, Reg, State, Stop};

use crate::compiler::{CompileError, Compiled};

/// Why there is no object.
#[derive(Debug, thiserror::Error)]
pub enum ObjectError {
    /// Code could not be generated.
    #[error(transparent)]
    Compile(#[from] CompileError),
    /// It could not be put in a file.
    #[error("cannot make the object: {0}")]
    Module(String),
}

impl ObjectError {
    pub(super) fn from_cause(cause: impl std::fmt::Display) -> ObjectError {
        ObjectError::Module(cause.to_string())
    }
}

impl From<ModuleError> for ObjectError {
    fn from(error: ModuleError) -> ObjectError {
        ObjectError::from_cause(error)
    }
}

/// All that an object holds.
#[derive(Debug)]
pub struct Embedding {
    /// The guest before its first instruction, with the seed 0 and with the watch map of `regions`.
    pub start: State,
    /// The register that starts as the seed.
    pub seed: Option<Reg>,
    /// Optimised code, with the cells of memory that it was made from and their values.
    pub regions: Vec<(Compiled, Vec<(u64, u64)>)>,
    /// Single instructions that read their own cells when they run. Each list has an address at most once, and a later
    /// list is tried when the instruction of an earlier one has changed.
    pub instructions: Vec<Vec<Block>>,
    /// What happens past the end of the code.
    pub beyond: Option<Beyond>,
}

/// How a guest stops at the addresses where no code can ever be.
#[derive(Clone, Copy, Debug)]
pub struct Beyond {
    /// The first such address.
    pub start: u64,
    /// The stop at an even and at an odd one.
    pub stops: [Stop; 2],
}

/// What `run` returns.
#[derive(Clone, Copy, Debug)]
pub(super) enum RunStatus {
    Limit,
    Halted,
    Fault,
    Uncompiled,
}

/// The number by which a host knows a fault.
pub(super) fn fault_code(fault: Fault) -> u64 {
    Fault::ALL.iter().take_while(|&&other| other != fault).count() as u64 + 1
}

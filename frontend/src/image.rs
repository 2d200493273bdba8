//! A program as a machine holds it.

use serde::{Deserialize, Serialize};

/// The initial contents of the space from which a machine fetches code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Image {
    /// The address of the first cell.
    pub base: u64,
    /// The cells, each little-endian in its own width. This is not always the machine's file format.
    pub bytes: Vec<u8>,
    /// What an executable file says beside its code. Assemblers give none.
    pub startup: Option<Startup>,
}

/// How an executable file asks to be started.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Startup {
    /// The address of the first instruction.
    pub entry: u64,
    /// The initial contents of data memory, from address 0.
    pub data: Vec<u8>,
    /// The default of [`Config::memory`](crate::Config::memory).
    pub memory: Option<u64>,
    /// The default of [`Config::stack`](crate::Config::stack).
    pub stack: Option<u64>,
}

impl Image {
    /// Code alone, which starts at its first cell.
    pub fn new(base: u64, bytes: Vec<u8>) -> Image {
        Image { base, bytes, startup: None }
    }

    /// The address at which a run starts.
    pub fn entry(&self) -> u64 {
        self.startup.as_ref().map_or(self.base, |startup| startup.entry)
    }

    /// The bytes of heap that it takes.
    pub fn footprint(&self) -> usize {
        self.bytes.capacity() + self.startup.as_ref().map_or(0, |startup| startup.data.capacity())
    }
}

//! A program as a machine holds it.

/// The initial contents of the space from which a machine fetches code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Image {
    /// The address of the first cell, where the run starts.
    pub base: u64,
    /// The cells, each little-endian in its own width. This is not always the machine's file format.
    pub bytes: Vec<u8>,
}

//! The stated limits. Each is far above what real programs need, and bounds the time and memory that any input costs.

use std::fmt;

/// A limit on bytes, which prints as people write it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub usize);

const MIB: usize = 1 << 20;

/// The text of one program, with everything that it includes.
pub const SOURCE: Size = Size(16 * MIB);
/// An image file, or a file that a job loads into memory.
pub const FILE: Size = Size(128 * MIB);
/// A compressed image, once inflated.
pub const INFLATED: Size = Size(640 * MIB);
/// The header of an executable file.
pub const HEADER: Size = Size(MIB);
/// The text that all macro calls of a program produce. Each call and line also counts, so that
/// macros that expand to nothing reach the limit too.
pub const EXPANSION: Size = Size(64 * MIB);
/// The words of one statement, other than data.
pub const WORDS: usize = 10_000;
/// Includes within includes.
pub const INCLUDE_DEPTH: usize = 200;
/// The files that one program includes.
pub const INCLUDES: usize = 10_000;
/// Brackets and unary operators within one another in an expression.
pub const EXPRESSION_DEPTH: usize = 256;
/// The errors after which an assembler gives up, and the warnings that it keeps.
pub const DIAGNOSTICS: usize = 1000;

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            bytes if bytes >= MIB && bytes.is_multiple_of(MIB) => write!(f, "{} MiB", bytes / MIB),
            bytes => write!(f, "{bytes} bytes"),
        }
    }
}

//! Code discovery: where the instructions, calls and jump targets of a program are.
//!
//! Region formation, ahead-of-time compiling and the debugger all ask here. The answers are guesses, which decide what
//! is compiled and what a debugger calls a routine, and never a result.
//!
//! | File | Finds | From |
//! |---|---|---|
//! | `traversal` | What fixed jumps, calls and returns lead to | Recursive traversal |
//! | `sweep` | Constants, the targets of computed jumps, saved return addresses | Linear sweep |
//! | `targets` | Code whose address the program takes | Both, in turn |
//! | `calls` | The jumps that are calls and returns | A profile, or else the sweep |

mod calls;
mod sweep;
mod targets;
mod traversal;

pub use calls::{Calls, MAX_INSTRUCTION_LEN};
pub use sweep::Decoder;
pub use targets::CodeDiscovery;
pub use traversal::explore;

//! Internal to davit: the intermediate representation and the guest state.
//!
//! Nothing here knows a machine. A machine describes its state with a [`Layout`], and lifts one instruction at a time
//! with a [`Builder`]. The crate `davit-opt` joins lifted instructions into a [`Region`], and makes that fast.
//!
//! A *block* is always a [`Block`] of the IR. To *deoptimise* is to leave native code before a guest instruction has
//! changed anything, so that an interpreter can run it: see [`Edge::Deopt`].

mod address_map;
pub mod analysis;
mod arithmetic;
mod block;
mod builder;
mod code;
mod op;
mod region;
mod regset;
mod state;
mod stop;
#[cfg(test)]
mod testing;
mod text;
mod ty;
mod verify;

pub use address_map::AddressMap;
pub use analysis::alias::Access;
pub use analysis::interval::Interval;
pub use analysis::ranges::RangeAnalysis;
pub use analysis::register_ranges::RegisterRanges;
pub use arithmetic::{BinOp, Cond, Rounding};
pub use block::{Block, Constants, Insts, Terminator};
pub use builder::{Builder, Next, Operand};
pub use code::{CellSet, Code, Lifted, Link};
pub use op::{Address, BlockId, BranchProfile, Edge, Inst, Op, Reason, Value};
pub use region::{Assume, Entry, Region};
pub use regset::RegSet;
pub use state::frame::{Frame, Header, Scratch};
pub use state::layout::{Extent, Layout, MAX_REGISTERS, MAX_SPACES, Reg, Register, Role, Space, SpaceId, StackView};
pub use state::storage::Storage;
pub use state::used::SpaceBytes;
pub use state::{Parts, State};
pub use stop::{Fault, Stop};
pub use text::ParseError;
pub use ty::Ty;
pub use verify::VerifyError;

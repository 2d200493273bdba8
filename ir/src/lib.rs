//! Internal to davit: the intermediate representation, its passes and the guest state.
//!
//! Nothing here knows a machine. A machine describes its state with a [`Layout`], and lifts one instruction at a time
//! with a [`Builder`]. [`plan`] joins lifted instructions into a [`Region`], and [`passes`] makes that fast.

mod arithmetic;
mod block;
mod builder;
mod code;
mod frame;
mod layout;
mod op;
#[cfg(target_os = "linux")]
mod pagemap;
pub mod passes;
pub mod plan;
mod print;
mod range;
mod ranges;
mod region;
mod regset;
mod state;
mod stop;
mod storage;
#[cfg(test)]
mod testing;
mod ty;
mod verify;

pub use arithmetic::{BinOp, Cond, Rounding};
pub use block::{Block, Constants, End, Insts};
pub use builder::{Builder, Next, Operand};
pub use code::{CellSet, Code, Lifted, Link};
pub use frame::{Frame, Header, Scratch};
pub use layout::{Extent, Layout, MAX_REGISTERS, MAX_SPACES, Reg, Register, Role, Space, SpaceId, StackView};
pub use op::{Address, BlockId, Edge, Inst, Odds, Op, Reason, Value};
pub use range::Range;
pub use ranges::{Bounds, Ranges};
pub use region::{Assume, Entry, Region};
pub use regset::RegSet;
pub use state::{Parts, State};
pub use stop::{Fault, Stop};
pub use ty::Ty;
pub use verify::VerifyError;

//! Internal to davit: the intermediate representation, its passes and the guest state.
//!
//! Nothing here knows a machine. A machine describes its state with a [`Layout`] and its instructions with a lifter.

mod layout;
mod state;
mod stop;
mod ty;

pub use layout::{Extent, Layout, MAX_REGISTERS, MAX_SPACES, Reg, Register, Role, Space, SpaceId, StackView};
pub use state::{Header, Parts, State};
pub use stop::{Fault, Stop};
pub use ty::Ty;

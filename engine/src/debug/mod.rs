//! Watching and steering a guest: breakpoints and watchpoints, reverse steps, call tracking, traces and profiles.
//! Nothing here names a machine or prints.

mod backtrace;
mod calls;
mod changes;
mod debugger;
mod effects;
mod follow;
mod guards;
mod links;
mod lookahead;
mod perf_map;
mod points;
mod profile;
mod reverse;
mod stopping;
mod timeline;

pub use calls::Frame;
pub use changes::{Change, changes};
pub use davit_interp::{Access, Trigger};
pub use debugger::{Debugger, Trace};
pub(crate) use guards::Guards;
pub use lookahead::{Lookahead, Position};
pub use perf_map::{PerfMap, PerfMapError};
pub use points::{Hit, StopPoint};
pub use profile::Profile;

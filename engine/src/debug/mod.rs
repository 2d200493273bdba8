//! Watching and steering a guest: breakpoints and watchpoints, reverse steps, call tracking, traces and profiles.
//! Nothing here names a machine or prints.

mod changes;
mod debugger;
mod effects;
mod follow;
mod links;
mod lookahead;
mod perf_map;
mod points;
mod profile;
mod timeline;

pub use changes::{Change, changes};
pub use debugger::{Debugger, Trace};
pub use lookahead::{Lookahead, Position};
pub use perf_map::{PerfMap, PerfMapError};
pub use points::StopPoint;
pub use profile::Profile;

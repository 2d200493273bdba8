//! Decides what to compile together.
//!
//! A [`Profile`] holds the instructions and edges seen so far, by running or by [`explore`]. A [`Partition`] divides
//! them into parts of bounded size. A [`Plan`] is the region for one part.

mod arrivals;
mod calls;
mod explore;
mod inline;
mod lifter;
mod partition;
mod profile;
mod region;

pub use arrivals::Arrivals;
pub use explore::explore;
pub use lifter::Lifter;
pub use partition::{Part, Partition};
pub use profile::{Profile, Site};
pub use region::{Plan, Request};

//! Region formation: decides what to compile together, and links it into a graph of blocks.
//!
//! 1. An [`EdgeProfile`] holds the instructions and edges seen so far, by running or by code discovery.
//! 2. A [`Partition`] divides them into parts of bounded size.
//! 3. [`EntryConstants`] finds the registers that are constant where one part leads to another.
//! 4. A [`RegionPlan`] is the region for one part, with small routines inlined, ready for the passes.

mod basic_block;
mod data_segment;
mod discovery;
mod entry_constants;
mod inline;
mod lifter;
mod partition;
mod profile;
mod region;

pub use data_segment::DataSegment;
pub use discovery::{Calls, CodeDiscovery, Decoder, MAX_INSTRUCTION_LEN, explore};
pub use entry_constants::EntryConstants;
pub use lifter::CachedLifter;
pub use partition::{Part, Partition};
pub use profile::{EdgeProfile, Site};
pub use region::{RegionPlan, Request};

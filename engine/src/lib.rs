//! Internal to davit: running a guest on one of the engines.
//!
//! A [`Module`] is a program at given settings. Its [`CodeCache`] is shared by all guests of that program, on any
//! thread. An [`Executor`] is one guest: a state, and its view of the cache.

pub mod aot;
mod cache;
mod compiled_region;
pub mod debug;
mod dispatch;
mod executor;
pub mod fallback;
mod feedback;
mod fork;
pub mod guest;
pub mod lanes;
mod module;
mod observer;
mod options;
mod sabotage;
mod schedule;
mod sources;
mod stage;
mod stats;
pub mod sync;
mod tiers;
mod translate;
mod watch_map;
mod work;

pub use cache::CodeCache;
pub use compiled_region::CompiledRegion;
pub use executor::Executor;
pub use module::Module;
pub use observer::Explanation;
pub use options::{Engine, Options};
pub use sabotage::Sabotage;
pub use stage::{Observer, Stage};
pub use stats::{Stats, all_skipped_steps};
pub use translate::Translation;

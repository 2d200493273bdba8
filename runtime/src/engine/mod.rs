//! Running a guest on one of the engines.
//!
//! A [`Target`] is a program at given settings. Its [`CodeCache`] is shared by all guests of that program, on any
//! thread. An [`Executor`] is one guest: a state, and its view of the cache.

mod ahead;
mod cache;
mod executor;
mod knowledge;
mod options;
mod sabotage;
mod table;
mod target;
mod tiers;
mod translate;

pub use ahead::{Precompiled, Survey};
pub use cache::{CodeCache, Stats};
pub use executor::Executor;
pub use options::{Engine, Options};
pub use sabotage::Sabotage;
pub use table::Unit;
pub use target::Target;
pub use translate::{Explanation, Translation};

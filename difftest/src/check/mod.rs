//! Checking programs and jobs.

mod comparison;
mod jobs;
mod verdict;

pub use self::comparison::Check;
pub use self::jobs::Tally;
pub use self::verdict::Verdict;

//! Jobs: their fields, reading them from JSON, and what they expect.

mod expect;
mod fields;
mod parse;

pub use self::expect::{Difference, Expect, differences};
pub(crate) use self::fields::size_of_code;
pub use self::fields::{Code, Event, Job, Load, Span, config, fill_in, hardware_event};
pub use self::parse::ParseJobError;
pub(crate) use self::parse::{Literal, Parsed, Rejected, parse};

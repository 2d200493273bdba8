//! Jobs: their fields, reading them from JSON, and what they expect.

mod entries;
mod expect;
mod fields;
mod labels;
mod parse;
mod path;
mod resolve;
mod write;

pub use self::expect::{Difference, Expect, differences};
pub use self::fields::{Code, Event, Job, Load, Span, config, files, fill_in, hardware_event};
pub(crate) use self::fields::{moved, size_of_code};
pub use self::labels::Labelled;
#[cfg(test)]
pub(crate) use self::parse::FIELDS;
pub use self::parse::ParseJobError;
pub(crate) use self::parse::{Literal, Parsed, Rejected, UNREADABLE, parse};
pub use self::resolve::{LabelError, put_load, put_read, put_set, resolve, resolved};
pub(crate) use self::resolve::{has_labels, label_values};

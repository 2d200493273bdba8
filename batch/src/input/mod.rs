//! The one reader of jobs files. Whatever form a file has, it gives each job as a line of JSON.

mod form;
mod job_text;
mod lines;
mod objects;
mod overlong;
mod window;

pub use self::form::{Form, form_of};
pub use self::lines::{Input, LONGEST_LINE, Line, Lines};
pub(crate) use self::overlong::OverlongLines;

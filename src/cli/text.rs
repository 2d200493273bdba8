//! Reading and showing users' text as the assemblers do. None of it is about guests, so the library does not offer it.

pub use davit_frontend::kit::did_you_mean;
pub use davit_frontend::kit::text::{Printable, decode_line, decoding_reader};

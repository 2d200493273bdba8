//! The Shorthand machine.

//! The V2MP machine.

//! The FML machine.

//! The FAL machine.

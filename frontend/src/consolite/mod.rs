//! The Consolite machine.

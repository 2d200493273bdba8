//! What the commands that work on the internal crates need to meet the library. No part of its promise.

use std::sync::Arc;

use davit_batch::setup::Workspace;
use davit_engine::CodeCache;
use davit_frontend::LoadError;

use crate::error::Error;
use crate::program::Program;

/// A program whose code comes from elsewhere, as that of a compiled executable does.
pub fn program(loaded: davit_frontend::Program, cache: Arc<CodeCache>, workspace: Workspace) -> Program {
    Program::new(loaded, cache, workspace)
}

/// Whether a program was refused only because it fits several machines, or shows nothing of any.
pub fn is_ambiguous(error: &Error) -> bool {
    matches!(error.of_loading(), Some(LoadError::Ambiguous { .. }))
}

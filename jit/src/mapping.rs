//! Executable memory, from `cranelift-jit`.
//!
//! That crate never leaves a page writable and executable at once, and does the upkeep of instruction caches and
//! pipelines that AArch64, RISC-V and Windows need when one thread writes code and another runs it. It frees only whole
//! modules, so each function gets a module of its own.

#![allow(unsafe_code)]

use std::sync::{Mutex, OnceLock, PoisonError};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use crate::compiler::{CompileError, Compiler};

/// Enough for the constants that Cranelift puts after a function, vectors included.
const ALIGNMENT: u64 = 64;

/// Position-independent machine code that can be run, at an address that stays the same until this is dropped.
pub(crate) struct Mapping {
    /// Owns the pages, and is `None` only during `drop`. The lock is never taken: it makes a `JITModule` `Sync`.
    module: Mutex<Option<Box<JITModule>>>,
    /// An exposed address, since a pointer is neither `Send` nor `Sync`.
    address: usize,
    len: usize,
}

impl Mapping {
    /// Copies `code`, which is not empty and needs no relocation, to executable pages.
    pub fn new(code: &[u8]) -> Result<Mapping, CompileError> {
        assert!(!code.is_empty(), "a function has at least one instruction");
        let module = JITModule::new(JITBuilder::with_isa(host_isa()?, default_libcall_names()));
        // Made first, so that the pages are freed on failure too.
        let mut mapping = Mapping { module: Mutex::new(Some(Box::new(module))), address: 0, len: code.len() };
        let module = mapping.module().as_mut().expect("it was just set");
        mapping.address = define(module, code)?.expose_provenance();
        Ok(mapping)
    }

    /// Where the code begins.
    pub fn address(&self) -> *const u8 {
        std::ptr::with_exposed_provenance(self.address)
    }

    /// The code, where it runs.
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: `new` copied `len` bytes to this address. The pages are readable and not writable, and only `drop`
        // unmaps them.
        unsafe { std::slice::from_raw_parts(self.address(), self.len) }
    }

    fn module(&mut self) -> &mut Option<Box<JITModule>> {
        self.module.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if let Some(module) = self.module().take() {
            // SAFETY: whoever runs or reads the code borrows this mapping meanwhile, so nobody does now.
            unsafe { module.free_memory() };
        }
    }
}

impl std::fmt::Debug for Mapping {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Mapping({} bytes at {:#x})", self.len, self.address)
    }
}

/// Asking the processor for its features costs more than mapping does, so it is asked once.
fn host_isa() -> Result<OwnedTargetIsa, CompileError> {
    static ISA: OnceLock<OwnedTargetIsa> = OnceLock::new();
    if let Some(isa) = ISA.get() {
        return Ok(isa.clone());
    }
    let compiler = Compiler::host(false)?;
    Ok(ISA.get_or_init(|| compiler.isa().clone()).clone())
}

fn define(module: &mut JITModule, code: &[u8]) -> Result<*const u8, CompileError> {
    // The module never calls the function, so any signature will do.
    let id = module.declare_anonymous_function(&module.make_signature()).map_err(refusal)?;
    module.define_function_bytes(id, ALIGNMENT, code, &[]).map_err(refusal)?;
    module.finalize_definitions().map_err(refusal)?;
    Ok(module.get_finalized_function(id))
}

/// What the system said, without the layers around it.
fn refusal(error: ModuleError) -> CompileError {
    match error {
        ModuleError::Allocation { err } => CompileError::Map(err.to_string()),
        // All that the back end does here is to change the pages' protection.
        ModuleError::Backend(error) => CompileError::Forbidden(error.root_cause().to_string()),
        other => CompileError::Map(other.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mappings_hold_their_bytes_apart_and_can_be_shared_between_threads() {
        let codes = [vec![1], vec![2; 10_000]];
        let mappings = codes.each_ref().map(|code| Mapping::new(code).unwrap());
        std::thread::scope(|scope| {
            for (mapping, code) in mappings.iter().zip(&codes) {
                scope.spawn(move || {
                    assert_eq!(mapping.bytes(), code);
                    assert!((mapping.address().addr() as u64).is_multiple_of(ALIGNMENT));
                });
            }
        });
    }
}

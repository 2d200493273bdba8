//! Compiles and calls kernels.

#![allow(unsafe_code)]

use cranelift_codegen::Context;

use super::frame::Warp;
use super::lower::{self, KernelRequest, REFUSED};
use crate::compiler::{CompileError, Compiler};
use crate::mapping::Mapping;

/// A kernel's function takes the group's memory and a warp, and returns an [`Outcome`] as a number.
type KernelFn = unsafe extern "C" fn(*mut u8, *mut Warp) -> u32;

/// What a kernel did with a warp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It ran the block. This is the exit of the lanes that neither failed a check nor took an earlier, parting exit.
    Ran(usize),
    /// It changed nothing, because all lanes would fail the check at this index.
    Refused(usize),
}

/// A kernel as machine code.
#[derive(Clone, Debug)]
pub struct KernelCode {
    code: Vec<u8>,
    frame_size: usize,
}

impl KernelCode {
    /// The machine code.
    pub fn code(&self) -> &[u8] {
        &self.code
    }
}

impl Compiler {
    /// Compiles a kernel.
    pub fn compile_kernel(&self, request: KernelRequest<'_>) -> Result<KernelCode, CompileError> {
        let mut context = Context::for_function(lower::kernel(request, &**self.isa()));
        let code = self.emit(&mut context)?.code_buffer().to_vec();
        Ok(KernelCode { code, frame_size: request.frame.size })
    }
}

/// A kernel that is ready to run.
#[derive(Debug)]
pub struct Kernel {
    mapping: Mapping,
    frame_size: usize,
}

impl Kernel {
    /// Maps code that was compiled for this processor.
    pub fn new(compiled: &KernelCode) -> Result<Kernel, CompileError> {
        Ok(Kernel { mapping: Mapping::new(&compiled.code)?, frame_size: compiled.frame_size })
    }

    /// Runs the block for the lanes of `warp`. The results are the guests' own only if the warp suits the kernel's mode
    /// and uniform registers, but the call is safe in any case.
    #[inline]
    pub fn run(&self, memory: &mut [u8], warp: &mut Warp) -> Outcome {
        assert_eq!(memory.len(), self.frame_size, "a kernel was given the memory of another plan");
        // SAFETY: the pages hold a function that was compiled with this signature, and `&self` keeps them mapped.
        let function = unsafe { std::mem::transmute::<*const u8, KernelFn>(self.mapping.address()) };
        // SAFETY: the function calls nothing and has a frame of fixed size. It touches only the warp and `frame_size`
        // bytes from its first argument: lanes count up to `LANES`, and `Lowerer::row_index` and `Body::row_offsets`
        // mask every row that they cannot prove to exist whatever the registers hold. We borrow both exclusively, and
        // any contents are valid.
        let code = unsafe { function(memory.as_mut_ptr(), warp) };
        if code & REFUSED == 0 { Outcome::Ran(code as usize) } else { Outcome::Refused((code & !REFUSED) as usize) }
    }
}

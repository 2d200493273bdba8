//! Cranelift, set up for regions.

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::unwind::UnwindInfo;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, CompiledCode, Context};
use davit_ir::{Frame, Layout, Region, SpaceBytes};
use davit_opt::passes::Passes;
use serde::{Deserialize, Serialize};
use target_lexicon::BinaryFormat;

use crate::exits::{EntryPoint, ExitPoint};
use crate::lower::{self, Lowered};

/// Cranelift's settings.
const FLAGS: &[(&str, &str)] = &[
    // The IR's passes have simplified the code and chosen where each value is computed. Cranelift's optimiser would take
    // as long again, and move values to where they cost registers.
    ("opt_level", "none"),
    // Objects need it. It only describes the prologue, and changes no code.
    ("unwind_info", "true"),
    // A large region's frame passes 4 KiB, and could step over the guard page below a stack. The other strategy calls a
    // routine, which would need a relocation.
    ("enable_probestack", "true"),
    ("probestack_strategy", "inline"),
];

/// Why there is no native code.
#[derive(Debug, thiserror::Error)]
pub enum CompileError {
    /// Cranelift has no back end for this processor.
    #[error("cannot compile for this processor: {0}")]
    Unsupported(String),
    /// Cranelift refused a function.
    #[error("Cranelift failed: {0:?}")]
    Codegen(#[from] CodegenError),
    /// The code would have to call a routine, which needs a relocation.
    #[error("a region needs a library routine for plain arithmetic")]
    Libcall,
    /// The system gave no memory to put the code in.
    #[error("there is no memory for native code: {0}")]
    Map(String),
    /// The system does not let memory become executable.
    #[error("the system forbids executable memory: {0}")]
    Forbidden(String),
}

/// Compiles regions for one processor.
#[derive(Clone)]
pub struct Compiler {
    isa: OwnedTargetIsa,
}

/// A region as machine code.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compiled {
    pub(crate) code: Vec<u8>,
    /// The size of the guest state that the code works on.
    pub(crate) frame_size: usize,
    /// The bytes of each space that it can write.
    pub(crate) stored: SpaceBytes,
    /// The ways in. The code takes an index into this list.
    pub entries: Vec<EntryPoint>,
    /// The ways out. The code returns an index into this list.
    pub exits: Vec<ExitPoint>,
    /// The guest instruction that each stretch of the code came from, in order.
    #[serde(skip)]
    pub locations: Vec<CodeRange>,
    /// How to unwind its stack frame, for an ELF object.
    #[serde(skip)]
    pub(crate) unwind: Option<UnwindInfo>,
}

/// A stretch of machine code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CodeRange {
    /// Its bytes.
    pub code: std::ops::Range<usize>,
    /// The guest instruction that it came from.
    pub pc: u64,
    /// Whether it is part of an exit.
    pub cold: bool,
}

impl Compiled {
    /// The machine code.
    pub fn code(&self) -> &[u8] {
        &self.code
    }
}

impl Compiler {
    /// A compiler for this computer, with all its features. `verify` turns on Cranelift's slow checks of its input.
    pub fn host(verify: bool) -> Result<Compiler, CompileError> {
        Compiler::new(&cranelift_native::builder().map_err(|error| CompileError::Unsupported(error.into()))?, verify)
    }

    /// A compiler for any processor.
    pub fn new(target: &isa::Builder, verify: bool) -> Result<Compiler, CompileError> {
        Compiler::with_flags(target, &[("enable_verifier", if verify { "true" } else { "false" })])
    }

    /// The same, with more of Cranelift's settings.
    pub(crate) fn with_flags(target: &isa::Builder, more: &[(&str, &str)]) -> Result<Compiler, CompileError> {
        let mut flags = settings::builder();
        for (name, value) in FLAGS.iter().chain(more) {
            flags.set(name, value).map_err(|error| CompileError::Unsupported(error.to_string()))?;
        }
        Ok(Compiler { isa: target.finish(settings::Flags::new(flags))? })
    }

    /// The processor.
    pub fn isa(&self) -> &OwnedTargetIsa {
        &self.isa
    }

    /// The Cranelift IR of a region, as text.
    pub fn clif(&self, region: &Region, layout: &Layout, passes: Passes) -> String {
        lower::region(region, layout, passes, &*self.isa).function.display().to_string()
    }

    /// Compiles an optimised region.
    pub fn compile(&self, region: &Region, layout: &Layout, passes: Passes) -> Result<Compiled, CompileError> {
        let Lowered { function, entries, exits, stored } = lower::region(region, layout, passes, &*self.isa);
        let mut context = Context::for_function(function);
        let compiled = self.emit(&mut context)?;
        let located = compiled.buffer.get_srclocs_sorted().iter().filter(|stretch| !stretch.loc.is_default());
        let locations = located.map(|stretch| {
            let (pc, cold) = lower::read_location(stretch.loc);
            CodeRange { code: stretch.start as usize..stretch.end as usize, pc, cold }
        });
        let is_elf = self.isa.triple().binary_format == BinaryFormat::Elf;
        Ok(Compiled {
            code: compiled.code_buffer().to_vec(),
            frame_size: Frame::of(layout).size,
            stored,
            entries,
            exits,
            locations: locations.collect(),
            unwind: if is_elf { compiled.create_unwind_info(&*self.isa)? } else { None },
        })
    }

    /// Compiles a function to code that needs no relocation.
    pub(crate) fn emit<'a>(&self, context: &'a mut Context) -> Result<&'a CompiledCode, CompileError> {
        crate::legalise::function(&mut context.func, &*self.isa);
        let compiled = context.compile(&*self.isa, &mut ControlPlane::default()).map_err(|error| error.inner)?;
        if !compiled.buffer.relocs().is_empty() {
            return Err(CompileError::Libcall);
        }
        Ok(compiled)
    }
}

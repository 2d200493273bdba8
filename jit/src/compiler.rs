//! Cranelift, set up for regions.

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use davit_ir::passes::Passes;
use davit_ir::{Frame, Layout, Region};
use serde::{Deserialize, Serialize};

use crate::exits::{EntryPoint, Exit};
use crate::lower::{self, Lowered};

/// Why there is no native code.
#[derive(Debug, thiserror::Error)]
pub enum CompileError {
    /// Cranelift has no back end for this processor.
    #[error("cannot compile for this processor: {0}")]
    Unsupported(String),
    /// Cranelift refused a function.
    #[error("Cranelift failed: {0:?}")]
    Codegen(#[from] CodegenError),
    /// The system gave no executable memory.
    #[error("cannot map native code: {0}")]
    Map(#[from] std::io::Error),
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
    /// The size of the block of state that the code works on.
    pub(crate) frame_size: usize,
    /// The ways in. The code takes an index into this list.
    pub entries: Vec<EntryPoint>,
    /// The ways out. The code returns an index into this list.
    pub exits: Vec<Exit>,
    /// The guest instruction that each stretch of the code came from, in order.
    #[serde(skip)]
    pub locations: Vec<Location>,
}

/// A stretch of machine code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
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
        let mut flags = settings::builder();
        // The IR's passes have simplified the code and chosen where each value is computed. Cranelift's optimiser
        // would take as long again, and move values to where they cost registers.
        let verify = if verify { "true" } else { "false" };
        for (name, value) in [("opt_level", "none"), ("unwind_info", "false"), ("enable_verifier", verify)] {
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
        let Lowered { function, entries, exits } = lower::region(region, layout, passes, &*self.isa);
        let mut context = Context::for_function(function);
        crate::legalise::function(&mut context.func, &*self.isa);
        let compiled = context.compile(&*self.isa, &mut ControlPlane::default()).map_err(|error| error.inner)?;
        if !compiled.buffer.relocs().is_empty() {
            return Err(CompileError::Unsupported("it needs a library routine for plain arithmetic".into()));
        }
        let located = compiled.buffer.get_srclocs_sorted().iter().filter(|stretch| !stretch.loc.is_default());
        let locations = located.map(|stretch| {
            let (pc, cold) = lower::read_location(stretch.loc);
            Location { code: stretch.start as usize..stretch.end as usize, pc, cold }
        });
        let (code, frame_size) = (compiled.code_buffer().to_vec(), Frame::of(layout).size);
        Ok(Compiled { code, frame_size, entries, exits, locations: locations.collect() })
    }
}

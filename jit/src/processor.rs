//! The processors that code can be compiled for.

use cranelift_codegen::isa;
use target_lexicon::{Architecture, BinaryFormat, Endianness, PointerWidth, Riscv64Architecture, Triple};

use crate::compiler::{CompileError, Compiler};

/// What a triple that names only its architecture stands for.
const DEFAULT_SYSTEM: &str = "unknown-linux-gnu";

/// An architecture and system, as a target triple names them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Platform(pub(crate) Triple);

/// Why a text names no [`Platform`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PlatformError {
    /// It is no triple.
    #[error("{0}; write it like aarch64-unknown-linux-gnu")]
    Malformed(String),
    /// There is no back end for it.
    #[error("code can be compiled for 64-bit little-endian x86_64, aarch64 and riscv64gc, not for {0}")]
    Architecture(String),
    /// It has no object format that can be written.
    #[error("{0} uses none of ELF, Mach-O and COFF")]
    Format(String),
}

impl Platform {
    /// This computer.
    pub const HOST: Platform = Platform(Triple::host());

    /// Whether it is an x86-64.
    pub fn is_x86_64(&self) -> bool {
        self.0.architecture == Architecture::X86_64
    }

    /// Whether its programs run on this computer.
    pub fn is_host(&self) -> bool {
        let essentials = |triple: &Triple| (triple.architecture, triple.operating_system);
        essentials(&self.0) == essentials(&Platform::HOST.0)
    }
}

impl std::str::FromStr for Platform {
    type Err = PlatformError;

    fn from_str(text: &str) -> Result<Platform, PlatformError> {
        let text = text.replace("x86-64", "x86_64");
        let text = if text.contains('-') { text } else { format!("{text}-{DEFAULT_SYSTEM}") };
        let triple: Triple = text.parse().map_err(|error| PlatformError::Malformed(format!("{error}")))?;
        let is_known = match triple.architecture {
            // Cranelift needs the floating-point extensions, and marks its objects so.
            Architecture::Riscv64(variant) => variant != Riscv64Architecture::Riscv64imac,
            other => matches!(other, Architecture::X86_64 | Architecture::Aarch64(_)),
        };
        if !is_known || (triple.pointer_width(), triple.endianness()) != (Ok(PointerWidth::U64), Ok(Endianness::Little))
        {
            return Err(PlatformError::Architecture(text));
        }
        match triple.binary_format {
            BinaryFormat::Elf | BinaryFormat::Macho | BinaryFormat::Coff => Ok(Platform(triple)),
            _ => Err(PlatformError::Format(text)),
        }
    }
}

impl std::fmt::Display for Platform {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl Compiler {
    /// A compiler whose code runs on every processor of `platform`.
    pub fn baseline(platform: &Platform, verify: bool) -> Result<Compiler, CompileError> {
        let target = isa::lookup(platform.0.clone()).map_err(|error| CompileError::Unsupported(error.to_string()))?;
        Compiler::new(&target, verify)
    }

    /// The platform that its code runs on.
    pub fn platform(&self) -> Platform {
        Platform(self.isa().triple().clone())
    }

    /// The extensions of the instruction set that its code may use, such as `bmi2`.
    pub fn features(&self) -> Vec<String> {
        let enabled = self.isa().isa_flags().into_iter().filter(|flag| flag.as_bool() == Some(true));
        enabled.filter_map(|flag| flag.name.strip_prefix("has_")).map(str::to_owned).collect()
    }
}

//! The processors and systems that code can be compiled for.

use cranelift_codegen::isa;
use target_lexicon::{
    Architecture, BinaryFormat, Endianness, Environment, OperatingSystem, PointerWidth, Riscv64Architecture, Triple,
};

use crate::compiler::{CompileError, Compiler};

/// What a triple that names only its architecture stands for, unless this computer is such a Linux.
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
    /// Its system needs a kind of object or a calling convention that cannot be made.
    #[error(
        "objects cannot be made for {0}; there are ELF objects for Linux and its like, Mach-O for Apple's systems, \
         and COFF for Windows on x86_64"
    )]
    System(String),
}

impl Platform {
    /// This computer.
    pub const HOST: Platform = Platform(Triple::host());

    /// Whether it is an x86-64.
    pub fn is_x86_64(&self) -> bool {
        self.0.architecture == Architecture::X86_64
    }

    /// Whether it has this computer's architecture and system, with whichever C library.
    pub fn is_host(&self) -> bool {
        self.is_like(&Platform::HOST)
    }

    /// Whether its executables are those of `other` too. A triple that names no C library leaves that open.
    pub fn runs_on(&self, other: &Platform) -> bool {
        self.is_like(other) && [self.0.environment, Environment::Unknown].contains(&other.0.environment)
    }

    /// Whether it runs only executables that are signed, and unchanged since.
    pub fn requires_signature(&self) -> bool {
        self.0.operating_system.is_like_darwin() && matches!(self.0.architecture, Architecture::Aarch64(_))
    }

    /// The extension that an executable's name must have.
    pub fn executable_extension(&self) -> Option<&'static str> {
        (self.0.operating_system == OperatingSystem::Windows).then_some("exe")
    }

    fn isa(&self) -> Result<isa::Builder, CompileError> {
        isa::lookup(self.0.clone()).map_err(|error| CompileError::Unsupported(error.to_string()))
    }

    fn is_like(&self, other: &Platform) -> bool {
        (self.0.architecture, self.0.operating_system) == (other.0.architecture, other.0.operating_system)
    }
}

/// The format of a system's objects, if Cranelift can write them and knows how functions are called there.
///
/// A triple's own format is no guide, since it is ELF for any system that `target-lexicon` knows little of. UEFI and
/// Cygwin, for two, need COFF and the calling convention of Windows.
fn object_format(triple: &Triple) -> Option<BinaryFormat> {
    use OperatingSystem as Os;
    match (triple.operating_system, triple.architecture) {
        (Os::Windows, Architecture::X86_64) => Some(BinaryFormat::Coff),
        (os, Architecture::X86_64 | Architecture::Aarch64(_)) if os.is_like_darwin() => Some(BinaryFormat::Macho),
        (Os::Linux | Os::Freebsd | Os::Netbsd | Os::Openbsd | Os::Dragonfly | Os::Illumos | Os::Solaris, _)
        | (Os::Fuchsia | Os::Haiku | Os::Hermit | Os::Hurd | Os::L4re | Os::Redox | Os::VxWorks, _)
        | (Os::None_ | Os::Unknown, _) => Some(BinaryFormat::Elf),
        _ => None,
    }
}

impl std::str::FromStr for Platform {
    type Err = PlatformError;

    fn from_str(text: &str) -> Result<Platform, PlatformError> {
        let text = text.replace("x86-64", "x86_64");
        if Platform::HOST.0.operating_system == OperatingSystem::Linux
            && text == Platform::HOST.0.architecture.to_string()
        {
            return Ok(Platform::HOST);
        }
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
        if object_format(&triple) != Some(triple.binary_format) {
            return Err(PlatformError::System(text));
        }
        Ok(Platform(triple))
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
        Compiler::new(&platform.isa()?, verify)
    }

    /// A compiler that uses all the features of this processor, for a `platform` that [is the host](Platform::is_host).
    pub fn with_host_features(platform: &Platform, verify: bool) -> Result<Compiler, CompileError> {
        let mut isa = platform.isa()?;
        cranelift_native::infer_native_flags(&mut isa).map_err(|error| CompileError::Unsupported(error.into()))?;
        Compiler::new(&isa, verify)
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

//! A compiled program as bytes.
//!
//! Only the runtime that wrote them reads them, as they travel in one file. So the format needs no version.

use std::sync::Arc;

use davit_frontend::kit::SourceMap;
use davit_frontend::{Config, Image, Machine, Program};
use davit_jit::{CompileError, Compiler};
use serde::{Deserialize, Serialize};

use super::training::{Trained, Training};
use crate::engine::{CodeCache, Options, Precompiled, Target};
use crate::setup::JobError;

/// Why a compiled program cannot run.
#[derive(Debug, thiserror::Error)]
pub enum BundleError {
    /// It is not what was written.
    #[error("this executable is damaged: {0}; compile the program again")]
    Damaged(&'static str),
    /// Its code needs more than this processor has.
    #[error(
        "this executable was compiled for a processor with {}, which this one lacks; \
         compile the program again with `--target-cpu baseline`", .0.join(", ")
    )]
    Features(Vec<String>),
    /// The settings do not suit the program.
    #[error(transparent)]
    Job(#[from] JobError),
    /// The code cannot be mapped.
    #[error(transparent)]
    Compile(#[from] CompileError),
}

/// A program with its native code, as an executable holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bundle {
    machine: String,
    base: u64,
    image: Vec<u8>,
    /// The settings that the code was compiled for.
    pub config: Config,
    /// The source, for reports.
    pub map: SourceMap,
    features: Vec<String>,
    code: Precompiled,
}

impl Bundle {
    /// Compiles a program.
    pub fn new(trained: &Trained, map: SourceMap, compiler: &Compiler) -> Result<Bundle, CompileError> {
        let Target { machine, image, config, .. } = trained.target();
        let (machine, features, code) = (machine.name.to_owned(), compiler.features(), trained.compile(compiler)?);
        Ok(Bundle { machine, base: image.base, image: image.bytes.clone(), config: *config, map, features, code })
    }

    /// Trains a program and compiles it for this computer, without its source.
    pub fn for_host(training: Training<'_>) -> Result<Bundle, BundleError> {
        let compiler = Compiler::host(training.options.verify)?;
        Ok(Bundle::new(&training.run()?, SourceMap::default(), &compiler)?)
    }

    /// Its bytes.
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a vector has room, and every list has a known length")
    }

    /// Reads what [`Bundle::encode`] wrote.
    ///
    /// The machine code in `bytes` will be run as it is, so they must be as trusted as this process's own code. This
    /// is the only way in for native code that this process did not compile, and its callers give it nothing but a
    /// part of the running executable, or bytes that they have just encoded.
    pub(super) fn decode(bytes: &[u8]) -> Result<Bundle, BundleError> {
        postcard::from_bytes(bytes).map_err(|_| BundleError::Damaged("its program cannot be read"))
    }

    /// The cache that an executable of it would start with.
    pub fn cache(&self, options: Options) -> Result<Arc<CodeCache>, BundleError> {
        // Explanations are not encoded.
        let bundle = if options.explain { self.clone() } else { Bundle::decode(&self.encode())? };
        Ok(bundle.load(self.config, options)?.1)
    }

    /// The program, and a cache for it. That has the code only if `config` means what it was compiled for.
    pub fn load(self, config: Config, options: Options) -> Result<(Program, Arc<CodeCache>), BundleError> {
        self.check_features(&Compiler::host(false)?.features())?;
        let machine = Machine::named(&self.machine).ok_or(BundleError::Damaged("its machine is unknown"))?;
        let image = Image { base: self.base, bytes: self.image };
        let target = |config| Target::new(machine, Arc::new(image.clone()), config).map_err(JobError::from);
        let (compiled, wanted) = (target(self.config)?, target(config)?);
        // Sizes reach the code only through the layout, where a default is the same as its value.
        let rest = |config: Config| (config.dialect, machine.hardware.clock(&config));
        let cache = match compiled.layout == wanted.layout && rest(self.config) == rest(config) {
            true => self.code.into_cache(wanted, options)?,
            false => CodeCache::new(wanted, options),
        };
        Ok((Program { map: self.map, ..Program::from_image(machine, image) }, cache))
    }

    /// Refuses a processor that has only `features`, unless they are all that the code needs.
    pub fn check_features(&self, features: &[String]) -> Result<(), BundleError> {
        let missing: Vec<String> = self.features.iter().filter(|&it| !features.contains(it)).cloned().collect();
        if missing.is_empty() { Ok(()) } else { Err(BundleError::Features(missing)) }
    }
}

//! A compiled program as bytes.
//!
//! Only the copy of davit that wrote them reads them, as they travel in one file. So the format needs no version.

use std::sync::Arc;

use davit_frontend::kit::SourceMap;
use davit_frontend::{Config, Image, Machine, Program, SetupError};
use davit_jit::Compiler;
use serde::{Deserialize, Serialize};

use super::precompiled::Precompiled;
use super::training::Trained;
use crate::{CodeCache, Module, Options, fallback};

/// Why a compiled program cannot run.
#[derive(Debug, thiserror::Error)]
pub enum BundleError {
    /// It is not what was written.
    #[error("this executable is damaged: {0}; compile the program again")]
    Damaged(&'static str),
    /// The settings do not suit the program.
    #[error(transparent)]
    Setup(#[from] SetupError),
}

/// A program with its native code, as an executable holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bundle {
    machine: String,
    image: Image,
    /// The settings that the code was compiled for.
    pub config: Config,
    /// The source, for reports.
    pub map: SourceMap,
    /// The extensions of the instruction set that the code may use.
    features: Vec<String>,
    code: Option<Precompiled>,
}

impl Bundle {
    /// Compiles a program.
    pub fn new(trained: &Trained, map: SourceMap, compiler: &Compiler) -> Bundle {
        let code = Some(trained.compile(compiler));
        Bundle { map, features: compiler.features(), code, ..Bundle::without_code(trained.module()) }
    }

    /// Compiles a program for this computer if there is a compiler for it, and leaves out the source.
    pub fn for_host(trained: &Trained) -> Bundle {
        match host_compiler(&trained.options) {
            Some(compiler) => Bundle::new(trained, SourceMap::default(), &compiler),
            None => Bundle::without_code(trained.module()),
        }
    }

    fn without_code(module: &Module) -> Bundle {
        Bundle {
            machine: module.machine.name().to_owned(),
            image: Image::clone(&module.image),
            config: module.config,
            map: SourceMap::default(),
            features: Vec::new(),
            code: None,
        }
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

    /// The program, and a cache for it. That starts with the code only if `config` means what it was compiled for, and
    /// this processor can run it. Otherwise the program is compiled as it runs.
    pub fn load(self, config: Config, options: Options) -> Result<(Program, Arc<CodeCache>), BundleError> {
        let machine = Machine::named(&self.machine).ok_or(BundleError::Damaged("its machine is unknown"))?;
        let image = self.image;
        let module = |config| Module::new(machine, Arc::new(image.clone()), config);
        let (compiled, wanted) = (module(self.config)?, module(config)?);
        // Sizes reach the code only through the layout, where a default is the same as its value.
        let rest = |config: Config| (config.dialect, machine.hardware().clock(&config));
        let is_wanted = options.compiles() && compiled.layout == wanted.layout && rest(self.config) == rest(config);
        let cache = match self.code {
            Some(code) if is_wanted && host_has(&self.features, &options) => code.into_cache(wanted, options),
            _ => CodeCache::new(wanted, options),
        };
        Ok((Program { map: self.map, ..Program::from_image(machine, image) }, cache))
    }
}

fn host_compiler(options: &Options) -> Option<Compiler> {
    Compiler::host(options.verify).inspect_err(|error| fallback::report(error, options)).ok()
}

/// Whether this processor has all of `features`. Warns if it has not.
fn host_has(features: &[String], options: &Options) -> bool {
    let Some(compiler) = host_compiler(options) else { return false };
    let present = compiler.features();
    let missing: Vec<&str> = features.iter().filter(|&name| !present.contains(name)).map(String::as_str).collect();
    if !missing.is_empty() {
        log::warn!(
            "this processor lacks {}, so the program is compiled again as it runs; \
             `davit compile --target-cpu baseline` avoids that",
            missing.join(", ")
        );
    }
    missing.is_empty()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use davit_frontend::Loader;

    use super::*;
    use crate::Engine;
    use crate::aot::Training;
    use crate::guest::Guest;

    #[test]
    fn code_that_needs_more_than_this_processor_has_is_compiled_again() {
        let loader = Loader { machine: Machine::named("fal"), ..Loader::default() };
        let program = loader.source("test", "top: INC R0\nB top\n", Path::new("")).unwrap();
        let options = Options { background: false, hot_steps: 100, ..Options::new(Engine::Auto) };
        let training = Training { program: &program, config: Config::default(), steps: 1000, options: options.clone() };
        let mut bundle = Bundle::for_host(&training.run(|cache| Ok::<_, SetupError>(Guest::new(cache, 0))).unwrap());

        let regions_compiled_while_running = |bundle: &Bundle| {
            let mut guest = Guest::new(bundle.cache(options.clone()).unwrap(), 0);
            guest.run_to(10_000);
            assert_eq!(guest.state().header().regs[0], 5000);
            assert!(guest.executor().stats().native_steps > 9000);
            guest.executor().stats().regions
        };
        assert_eq!(regions_compiled_while_running(&bundle), 0);
        bundle.features.push("unheard_of".to_owned());
        assert_eq!(regions_compiled_while_running(&bundle), 1);
    }
}

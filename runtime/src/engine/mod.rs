//! Running a guest on one of the engines.
//!
//! A [`Target`] is a program at given settings. Its [`CodeCache`] is shared by all guests of that program, on any
//! thread. An [`Executor`] is one guest: a state, and its view of the cache.

use std::sync::Arc;
use std::time::Duration;

use davit_frontend::{Config, Image, Machine, SetupError};
use davit_interp::reference;
use davit_ir::{Layout, State, Stop};
use serde::{Deserialize, Serialize};

/// How guest instructions are run. Every engine gives the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Engine {
    /// Interprets first, and compiles what is hot.
    #[default]
    Auto,
    /// The machine's own plain interpreter.
    Reference,
    /// The interpreter of the shared IR.
    Ir,
    /// Compiles code the first time it is reached.
    Jit,
}

/// A program at the settings that decide what its code does.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Target {
    /// The machine that it is for.
    pub machine: &'static Machine,
    /// The program.
    pub image: Arc<Image>,
    /// The settings.
    pub config: Config,
    /// The state that it runs in.
    pub layout: Arc<Layout>,
}

impl Target {
    /// Checks that `image` can run at these settings.
    pub fn new(machine: &'static Machine, image: Arc<Image>, config: Config) -> Result<Target, SetupError> {
        let layout = Arc::new(machine.hardware.layout(&image, &config)?);
        Ok(Target { machine, image, config, layout })
    }
}

/// How to run: the engine, and settings that never change a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    /// The engine.
    pub engine: Engine,
    /// Whether `auto` compiles on another thread while the guest goes on. Without it, a run always compiles the same
    /// code at the same step.
    pub background: bool,
    /// The steps that `auto` interprets, over all guests of a program, before it first compiles.
    pub hot_steps: u64,
    /// Whether to run the IR verifier after each pass, and Cranelift's.
    pub verify: bool,
}

impl Options {
    /// The usual settings of `engine`.
    pub fn new(engine: Engine) -> Options {
        Options { engine, background: true, hot_steps: 500_000, verify: false }
    }
}

/// Where a guest's steps were run, and what compiling for it cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Steps that this guest ran in native code since it was reset.
    pub native_steps: u64,
    /// Regions compiled for the program.
    pub regions: u64,
    /// Guest instructions in those regions.
    pub compiled_instructions: u64,
    /// Bytes of native code in those regions.
    pub code_bytes: u64,
    /// The time that compiling them took.
    pub compile_time: Duration,
}

/// The profile and native code of one [`Target`].
#[derive(Debug)]
pub struct CodeCache {
    target: Target,
    options: Options,
}

impl CodeCache {
    /// An empty cache.
    pub fn new(target: Target, options: Options) -> Arc<CodeCache> {
        Arc::new(CodeCache { target, options })
    }

    /// The program.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// How it is run.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// About how much memory this cache holds now.
    pub fn footprint(&self) -> usize {
        size_of::<CodeCache>() + self.target.image.bytes.len()
    }
}

/// One guest on one engine.
#[derive(Debug)]
pub struct Executor {
    cache: Arc<CodeCache>,
    state: State,
}

impl Executor {
    /// A guest that is ready for its first instruction.
    pub fn new(cache: Arc<CodeCache>, seed: u64) -> Executor {
        let mut state = State::new(Arc::clone(&cache.target.layout));
        cache.target.machine.hardware.boot(&cache.target.image, seed, &mut state);
        Executor { cache, state }
    }

    /// The same as [`Executor::new`], but keeps this guest's memory if the layout allows.
    pub fn reset(&mut self, cache: &Arc<CodeCache>, seed: u64) {
        if cache.target.layout != *self.state.layout() {
            *self = Executor::new(Arc::clone(cache), seed);
            return;
        }
        self.cache = Arc::clone(cache);
        self.state.clear();
        cache.target.machine.hardware.boot(&cache.target.image, seed, &mut self.state);
    }

    /// The cache that this guest uses.
    pub fn cache(&self) -> &Arc<CodeCache> {
        &self.cache
    }

    /// The guest's state.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The guest's state, to change in any way but its layout and read-only code.
    pub fn state_mut(&mut self) -> &mut State {
        &mut self.state
    }

    /// Runs at most `budget` instructions. It may return sooner without a [`Stop`], though never without progress:
    /// after some tens of milliseconds, or when much output is pending.
    pub fn run(&mut self, budget: u64) -> Option<Stop> {
        let target = &self.cache.target;
        reference::of(target.machine).run(&mut self.state, &target.config, budget.min(1 << 22))
    }

    /// Where the steps were run.
    pub fn stats(&self) -> Stats {
        Stats::default()
    }
}

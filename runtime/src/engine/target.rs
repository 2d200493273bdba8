//! A program at given settings.

use std::sync::Arc;

use davit_frontend::{Config, Image, Machine, SetupError};
use davit_ir::{Builder, CellSet, Code, Layout, Lifted, State};

use super::options::Options;

/// A program at the settings that decide what its code does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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

    /// A guest that is ready for its first instruction.
    pub fn boot(&self, seed: u64) -> State {
        let mut state = State::new(Arc::clone(&self.layout));
        self.machine.hardware.boot(&self.image, seed, &mut state);
        state
    }

    /// The instruction at `pc`. The `volatile` cells of memory are read when it runs.
    pub fn lift(&self, code: &Code<'_>, volatile: &CellSet, options: &Options, pc: u64) -> Lifted {
        let mut lifted = self.machine.lift(Builder::new(&self.layout, code, volatile, pc), &self.config);
        if let Some(tamper) = options.sabotage.active().lifted {
            tamper(&mut lifted);
        }
        if options.verify
            && let Err(error) = lifted.block.verify(&self.layout)
        {
            panic!("the lifter made bad IR: {error}\n{}", lifted.block.display(&self.layout));
        }
        lifted
    }

    /// No instruction lies at or above this address.
    pub(super) fn code_limit(&self) -> u32 {
        let memory = if self.layout.executable_memory { self.layout.space(Layout::MEMORY).len } else { 0 };
        (memory + self.image.bytes.len()) as u32
    }
}

//! A program at given settings.

use std::ops::Range;
use std::sync::Arc;

use davit_frontend::{Config, Image, Machine, SetupError};
use davit_ir::{Builder, CellSet, Code, Layout, Lifted, State};

use crate::observer;
use crate::options::Options;
use crate::stage::Stage;

/// A program at the settings that decide what its code does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Module {
    /// The machine that it is for.
    pub machine: Machine,
    /// The program.
    pub image: Arc<Image>,
    /// The settings.
    pub config: Config,
    /// The state that it runs in.
    pub layout: Arc<Layout>,
}

impl Module {
    /// Checks that `image` can run at these settings.
    pub fn new(machine: Machine, image: Arc<Image>, config: Config) -> Result<Module, SetupError> {
        let layout = Arc::new(machine.hardware().layout(&image, &config)?);
        Ok(Module { machine, image, config, layout })
    }

    /// A guest that is ready for its first instruction.
    pub fn boot(&self, seed: u64) -> State {
        let mut state = State::new(Arc::clone(&self.layout));
        self.machine.hardware().boot(&self.image, seed, &mut state);
        state
    }

    /// The instruction at `pc`. The `volatile` cells of memory are read when it runs.
    pub fn lift(&self, code: &Code<'_>, volatile: &CellSet, options: &Options, pc: u64) -> Lifted {
        let mut lifted = self.machine.lift(Builder::new(&self.layout, code, volatile, pc), &self.config);
        observer::notify(Stage::Lifted(&mut lifted), &self.layout, options, None);
        lifted
    }

    /// The address after the instruction that `state` has at `pc`. `None` outside code.
    pub(crate) fn next_pc(&self, state: &State, pc: u64) -> Option<u64> {
        self.machine.hardware().describe(state, &self.config, pc).map(|(_, next)| next)
    }

    /// `first` and the addresses of the instructions that stand after it, until code ends or addresses wrap.
    pub(crate) fn instructions_from(&self, state: &State, first: u64) -> impl Iterator<Item = u64> + Clone {
        std::iter::successors(Some(first), move |&pc| self.next_pc(state, pc).filter(|&next| next > pc))
    }

    /// No instruction of the image lies outside these addresses.
    pub(crate) fn image_bounds(&self) -> Range<u64> {
        let cells = self.image.bytes.len() / self.layout.space(Layout::MEMORY).cell.bytes();
        self.image.base..self.image.base + cells as u64
    }

    /// No instruction lies at or above this address.
    pub(crate) fn code_limit(&self) -> u32 {
        let memory = if self.layout.executable_memory { self.layout.space(Layout::MEMORY).len } else { 0 };
        (memory + self.image.bytes.len()) as u32
    }
}

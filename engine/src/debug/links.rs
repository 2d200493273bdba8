//! Which instructions call and return, while a guest runs and may change its code.

use std::sync::Arc;

use davit_ir::{Edge, Layout, Link, State, Terminator};
use davit_opt::form::{Calls, Decoder, MAX_INSTRUCTION_LEN};
use rustc_hash::FxHashMap;

use super::calls::Role;
use super::effects;
use crate::Module;

/// An instruction as it was when it was last lifted.
#[derive(Clone, Debug)]
struct CachedLink {
    role: Role,
    cells: Vec<(u64, u64)>,
    /// When its cells were last seen to be the same.
    epoch: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Links {
    module: Module,
    /// The calls of a program that has no call instruction.
    built: Arc<Calls>,
    cached: FxHashMap<u64, CachedLink>,
    epoch: u64,
}

impl Links {
    pub fn new(module: &Module) -> Links {
        let start = module.boot(0);
        let decoder =
            Decoder { lift: &|pc| effects::lift(module, &start, pc), next_pc: &|pc| module.next_pc(&start, pc) };
        let image = module.machine.hardware().addresses(&module.image);
        let pcs = module.instructions_from(&start, image.start).take_while(|pc| image.contains(pc));
        Links {
            module: module.clone(),
            built: Arc::new(Calls::from_code(pcs, decoder)),
            cached: FxHashMap::default(),
            epoch: 0,
        }
    }

    /// Notes that the guest has run, and so may have changed its code.
    pub fn note_run(&mut self) {
        self.epoch += 1;
    }

    /// The role of the instruction at `from`, which went on to `to`.
    #[inline]
    pub fn of(&mut self, state: &State, from: u64, to: u64) -> Role {
        if self.built.is_empty() {
            return self.lifted(state, from);
        }
        match self.built.on_edge(from, to) {
            Link::None => Role::Plain,
            Link::Call(back) => Role::BuiltCall(back),
            Link::Return => Role::BuiltReturn,
        }
    }

    /// Whether a call instruction stands before `pc`.
    pub fn follows_a_call(&mut self, state: &State, pc: u64) -> bool {
        let end = pc.min(self.module.code_limit().into());
        (end.saturating_sub(MAX_INSTRUCTION_LEN)..end).any(|before| self.lifted(state, before) == Role::Call(pc))
    }

    fn lifted(&mut self, state: &State, from: u64) -> Role {
        let mask = state.layout().space(Layout::MEMORY).cell.mask();
        let holds = |&(cell, value): &(u64, u64)| state.cell(Layout::MEMORY, cell as usize) as u64 & mask == value;
        if let Some(cached) = self.cached.get_mut(&from)
            && (cached.epoch == self.epoch || cached.cells.iter().all(holds))
        {
            cached.epoch = self.epoch;
            return cached.role;
        }
        let lifted = effects::lift(&self.module, state, from);
        let role = match (lifted.link, lifted.block.end) {
            (Link::Call(back), _) => Role::Call(back),
            (Link::Return, _) => Role::Return,
            (Link::None, Terminator::Jump(Edge::Computed(_))) => Role::ComputedJump,
            (Link::None, _) => Role::Plain,
        };
        self.cached.insert(from, CachedLink { role, cells: lifted.cells, epoch: self.epoch });
        role
    }
}

//! Calls compiled regions.

#![allow(unsafe_code)]

use davit_ir::{SpaceBytes, State};

use crate::compiler::{CompileError, Compiled};
use crate::exits::{EntryPoint, ExitKind, ExitPoint};
use crate::mapping::Mapping;

/// A region's function takes the guest's state and the index of an entry, and returns the index of an exit.
type RegionFn = unsafe extern "C" fn(*mut u64, u32) -> u32;

/// Fuel is compared as a signed number, with room for small offsets.
pub(crate) const MAX_FUEL: u64 = 1 << 62;

/// A compiled region that is ready to run.
#[derive(Debug)]
pub struct Native {
    mapping: Mapping,
    frame_size: usize,
    stored: SpaceBytes,
    entries: Vec<EntryPoint>,
    exits: Vec<ExitPoint>,
}

impl Native {
    /// Maps code that was compiled for this processor.
    pub fn new(compiled: Compiled) -> Result<Native, CompileError> {
        let Compiled { code, frame_size, stored, entries, exits, .. } = compiled;
        Ok(Native { mapping: Mapping::new(&code)?, frame_size, stored, entries, exits })
    }

    /// The machine code, where it runs.
    pub fn code(&self) -> &[u8] {
        self.mapping.bytes()
    }

    /// The ways in.
    pub fn entries(&self) -> &[EntryPoint] {
        &self.entries
    }

    /// The ways out.
    pub fn exits(&self) -> &[ExitPoint] {
        &self.exits
    }

    /// Runs at most `budget` steps from an entry, and returns the index of the exit taken. The state is then exact.
    ///
    /// The result is the guest's own only if the caller has seen to the fuel that the entry needs, to the cells that
    /// the region was made from, and to the watch map. It is safe in any case, and panics unless the registers hold
    /// what the entry requires.
    pub fn run(&self, state: &mut State, entry: usize, budget: u64) -> usize {
        let broken = self.entries[entry].requires.broken_by(&state.header().regs).next();
        assert_eq!(broken, None, "a region was entered with a register out of bounds");
        let fuel = budget.min(MAX_FUEL);
        let deadline = state.steps().wrapping_add(fuel);
        let scratch = state.scratch();
        (scratch.fuel, scratch.deadline, scratch.printed_len) = (fuel, deadline, 0);

        let words = state.words_mut(&self.stored);
        assert_eq!(size_of_val(words), self.frame_size, "a region was given the state of another layout");
        // SAFETY: the pages hold a function that was compiled with this signature, and `&self` keeps them mapped.
        let function = unsafe { std::mem::transmute::<*const u8, RegionFn>(self.mapping.address()) };
        // SAFETY: the function calls nothing, has a frame of fixed size, and touches only `frame_size` bytes from its
        // first argument: `lower::memory` masks every index that it cannot prove to be small enough, given what the
        // entry requires, which holds. We borrow exactly that many bytes exclusively, and any contents are valid.
        let index = unsafe { function(words.as_mut_ptr(), entry as u32) } as usize;

        self.complete(state, &self.exits[index], deadline);
        index
    }

    /// Does the part of an exit that native code leaves to its record.
    fn complete(&self, state: &mut State, exit: &ExitPoint, deadline: u64) {
        let scratch = state.scratch();
        let (fuel, detail) = (scratch.fuel, scratch.detail);
        if scratch.printed_len > 0 {
            let printed = scratch.printed[..scratch.printed_len as usize].to_vec();
            state.output_mut().extend(printed);
        }
        let header = state.header_mut();
        header.steps = deadline.wrapping_sub(fuel).wrapping_add_signed(exit.pending_steps);
        header.pc = match exit.kind {
            ExitKind::Leave(pc) | ExitKind::GuardFailed(pc) => pc,
            ExitKind::Computed => detail,
            ExitKind::Deopt(_) | ExitKind::Watch(_) | ExitKind::Print => exit.from,
        };
        for &(reg, value) in &exit.constants {
            header.regs[reg.index()] = value;
        }
    }
}

//! Breakpoints and watchpoints.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use davit_interp::{Access, Trigger, Watchpoints};
use davit_ir::AddressMap;
use rustc_hash::FxHashMap;

use crate::{CodeCache, Options};

/// A breakpoint or a watchpoint.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopPoint {
    /// Stops before the instruction at any of these addresses. A line of a macro has several.
    Code(Vec<u64>),
    /// Stops after an access of this kind to any of these cells.
    Memory(Range<u64>, Trigger),
    /// Stops after this register changes.
    Register(&'static str),
}

/// A breakpoint that a guest has come to, or a watchpoint that it has set off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// The number of the breakpoint or watchpoint.
    pub point: u64,
    /// The instruction that is about to run, or that has set off the watchpoint.
    pub pc: u64,
    /// For a watchpoint on memory, what that instruction did.
    pub access: Option<Access>,
}

/// Some stop points in the form that a run needs.
#[derive(Debug)]
pub(super) struct Armed {
    /// Code that stops for them.
    pub code: Arc<CodeCache>,
    /// Whether an address has a breakpoint.
    pub stop_at: AddressMap<bool>,
    /// The numbers of the breakpoints at each address.
    breakpoints: FxHashMap<u64, Vec<u64>>,
}

impl Armed {
    /// `plain_code` stops for nothing.
    pub fn new(points: &BTreeMap<u64, StopPoint>, plain_code: &Arc<CodeCache>) -> Armed {
        let module = plain_code.module();
        let mut breakpoints: FxHashMap<u64, Vec<u64>> = FxHashMap::default();
        let mut stop_at = AddressMap::default();
        let mut watchpoints = Watchpoints::default();
        for (&number, point) in points {
            match point {
                StopPoint::Code(addresses) => {
                    for &pc in addresses.iter().filter(|&&pc| pc <= module.code_limit().into()) {
                        *stop_at.get_mut(pc as u32) = true;
                        let numbers = breakpoints.entry(pc).or_default();
                        numbers.extend((numbers.last() != Some(&number)).then_some(number));
                    }
                }
                StopPoint::Memory(cells, trigger) => watchpoints.add_memory(number, cells.clone(), *trigger),
                StopPoint::Register(name) => {
                    if let Some(reg) = module.layout.regs().find(|&reg| module.layout.register(reg).name == *name) {
                        watchpoints.add_register(number, reg);
                    }
                }
            }
        }
        let options =
            Options { breakpoints: breakpoints.keys().copied().collect(), watchpoints, ..plain_code.options().clone() };
        let code = if options.has_stops() { CodeCache::new(module.clone(), options) } else { Arc::clone(plain_code) };
        Armed { code, stop_at, breakpoints }
    }

    pub fn watchpoints(&self) -> &Watchpoints {
        &self.code.options().watchpoints
    }

    /// The hits of a guest that has come to `pc`.
    pub fn breakpoints_at(&self, pc: u64) -> impl Iterator<Item = Hit> {
        self.breakpoints.get(&pc).into_iter().flatten().map(move |&point| Hit { point, pc, access: None })
    }
}

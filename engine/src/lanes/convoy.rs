//! The quick way through a plan, for as long as all the lanes of a group stay together.
//!
//! Which kernel runs then depends only on the slot and the uniform registers, and those on the exit just taken. So each
//! such call, a *leg*, is worked out once and linked to the next, as a translator chains its blocks. Many blocks do less
//! work than scheduling them would take.

use std::sync::Arc;

use davit_ir::RegSet;
use davit_jit::lanes::{GroupFrame, Kernel, LANES, Mask, Outcome};
use davit_opt::lanes::{LaneBlock, Target};
use rustc_hash::FxHashMap;

use super::code::Variant;
use super::departure::Party;
use super::memory::GroupMemory;

/// The most legs that are kept. Others take the scheduler's way.
const MAX_LEGS: usize = 4096;

#[derive(Default)]
pub(super) struct Convoy {
    legs: Vec<Leg>,
    /// By slot and uniform registers.
    indices: FxHashMap<(usize, RegSet), usize>,
}

struct Leg {
    slot: usize,
    uniform: RegSet,
    uniform_after: RegSet,
    variant: Arc<Variant>,
    kernel: Arc<Kernel>,
    most_steps: u64,
    cost: u64,
    /// The kernel's masks must be looked at, since it has a check or an exit that varies.
    may_part: bool,
    /// For each exit to a slot.
    links: Box<[Option<Link>]>,
}

#[derive(Clone, Copy)]
struct Link {
    slot: usize,
    steps: u64,
    leg: Option<usize>,
}

/// What a convoy has done, and where that leaves the scheduler.
pub(super) struct Journey {
    pub calls: u64,
    /// The sum of the blocks' most steps.
    pub steps: u64,
    pub cost: u64,
    pub end: End,
}

pub(super) enum End {
    /// The party is to run this slot next.
    Before(usize),
    /// A kernel has run, and its lanes must still be sent on.
    After(Arc<Variant>, Outcome),
}

impl Convoy {
    /// Remembers the call that the scheduler makes for a whole group.
    pub fn add(
        &mut self,
        (slot, uniform): (usize, RegSet),
        block: &LaneBlock,
        call: (&Arc<Variant>, &Arc<Kernel>, usize),
    ) {
        if self.legs.len() == MAX_LEGS || self.indices.contains_key(&(slot, uniform)) {
            return;
        }
        let (variant, kernel, cost) = call;
        let uniformity = &variant.uniformity;
        let link = |target: &Target| match *target {
            Target::Slot { slot, steps } => Some(Link { slot, steps, leg: None }),
            _ => None,
        };
        self.indices.insert((slot, uniform), self.legs.len());
        self.legs.push(Leg {
            slot,
            uniform,
            uniform_after: (uniform - block.writes) | uniformity.uniform_writes,
            variant: Arc::clone(variant),
            kernel: Arc::clone(kernel),
            most_steps: block.most_steps,
            cost: cost as u64,
            may_part: uniformity.varying().any(|value| block.insts[value.index()].op.may_leave()),
            links: block.exits.iter().map(|exit| link(&exit.target)).collect(),
        });
    }

    /// Runs a party of all lanes from `slot`, through blocks of at most `allowance` steps together.
    pub fn run(&mut self, slot: usize, party: &mut Party, memory: &mut GroupMemory, allowance: u64) -> Journey {
        let (mut calls, mut steps, mut cost) = (0, 0, 0);
        let Some(&(mut index)) = self.indices.get(&(slot, party.uniform)) else {
            return Journey { calls, steps, cost, end: End::Before(slot) };
        };
        let bytes = &mut memory.bytes[..];
        let end = loop {
            let leg = &mut self.legs[index];
            party.uniform = leg.uniform;
            if steps + leg.most_steps > allowance {
                break End::Before(leg.slot);
            }
            let outcome = leg.kernel.run(bytes, &mut party.warp);
            calls += 1;
            steps += leg.most_steps;
            cost += leg.cost;

            let exit = match outcome {
                Outcome::Ran(exit) if leg.may_part => common_exit(&leg.variant, bytes, exit),
                Outcome::Ran(exit) => Some(exit),
                Outcome::Refused(_) => None,
            };
            let Some(link) = exit.and_then(|exit| leg.links[exit].as_mut()) else {
                break End::After(Arc::clone(&leg.variant), outcome);
            };
            party.add_steps(link.steps);
            if link.leg.is_none() {
                link.leg = self.indices.get(&(link.slot, leg.uniform_after)).copied();
            }
            let Some(next) = link.leg else {
                party.uniform = leg.uniform_after;
                break End::Before(link.slot);
            };
            index = next;
        };
        Journey { calls, steps, cost, end }
    }
}

/// The exit that all lanes take, if they do not part. Those that take no parting exit take `last_exit`.
#[inline]
fn common_exit(variant: &Variant, memory: &[u8], last_exit: usize) -> Option<usize> {
    if bytemuck::pod_read_unaligned::<u64>(&memory[GroupFrame::FAILED_CHECK..][..size_of::<u64>()]) != 0 {
        return None;
    }
    for &exit in variant.uniformity.parting_exits.iter().take_while(|&&exit| exit < last_exit) {
        let taken: Mask = bytemuck::pod_read_unaligned(&memory[GroupFrame::taken(exit)..][..size_of::<Mask>()]);
        if !taken.is_empty() {
            return (taken == Mask::first(LANES)).then_some(exit);
        }
    }
    Some(last_exit)
}

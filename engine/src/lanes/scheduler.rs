//! Parts the lanes of a group where they branch, and joins them again.
//!
//! Lanes wait in parties, one for each slot of the plan. The party in the lowest slot runs its block, and is split by
//! the exits that its lanes take. Parties that come to one slot merge: a register stays uniform if they agree on it, and
//! is written to its column if not.

use davit_ir::Reason;
use davit_jit::lanes::{GroupFrame, Mask, Outcome, RESULT};
use davit_opt::lanes::{LaneBlock, Target};

use super::code::{LaneCode, Variant};
use super::departure::{Clue, Departure, Party, Way};
use super::memory::GroupMemory;

/// The lanes of a group, and where they wait.
pub(super) struct Scheduler {
    pub memory: GroupMemory,
    /// A pool, so that a party moves from slot to slot as an index.
    pub parties: Vec<Party>,
    pub unused: Vec<usize>,
    /// Each slot that has a party, with its index. The lowest slot is last.
    pub queue: Vec<(usize, usize)>,
    pub departures: Vec<Departure>,
}

impl Scheduler {
    /// Sends the lanes of a party on their ways, after a kernel of `variant` has had them.
    ///
    /// If the party would run next anyway, it is not queued, and its slot is returned.
    #[inline]
    pub fn follow(&mut self, code: &LaneCode, variant: &Variant, id: usize, outcome: Outcome) -> Option<usize> {
        let (block, party) = (&code.plan.blocks[variant.block], &mut self.parties[id]);
        let mut last_exit = match outcome {
            Outcome::Ran(exit) => exit,
            Outcome::Refused(check) => {
                self.departures.push(Departure::before(block, *party, Clue::of_check(block, check)));
                self.unused.push(id);
                return None;
            }
        };
        party.uniform = (party.uniform - block.writes) | variant.uniformity.uniform_writes;
        if let Some(check) = self.memory.at::<u64>(GroupFrame::FAILED_CHECK).checked_sub(1) {
            *self.memory.at::<u64>(GroupFrame::FAILED_CHECK) = 0;
            let failed = std::mem::take(self.memory.at::<Mask>(GroupFrame::FAILED));
            if !self.split(code, block, variant, id, failed, &Target::Fail(check as usize)) {
                return None;
            }
        }
        for &exit in &variant.uniformity.parting_exits {
            if exit >= last_exit {
                break;
            }
            let lanes = self.parties[id].warp.lanes;
            let taken = *self.memory.at::<Mask>(GroupFrame::taken(exit)) & lanes;
            if taken == lanes {
                last_exit = exit;
            } else if !taken.is_empty() {
                self.split(code, block, variant, id, taken, &block.exits[exit].target);
            }
        }
        match block.exits[last_exit].target {
            Target::Slot { slot, steps } if self.runs_next(slot) => {
                self.parties[id].add_steps(steps);
                Some(slot)
            }
            ref target => {
                self.send(code, block, variant, id, target);
                None
            }
        }
    }

    #[inline]
    fn runs_next(&self, slot: usize) -> bool {
        self.departures.is_empty() && self.queue.last().is_none_or(|&(first, _)| slot < first)
    }

    /// Sends some `lanes` of a party to `target`. Returns whether the party has any left.
    fn split(
        &mut self,
        code: &LaneCode,
        block: &LaneBlock,
        variant: &Variant,
        id: usize,
        lanes: Mask,
        target: &Target,
    ) -> bool {
        let parted = self.part(id, lanes);
        self.send(code, block, variant, parted, target);
        parted != id
    }

    /// The party of these `lanes`: a new one, unless they are all of party `id`.
    #[inline]
    fn part(&mut self, id: usize, lanes: Mask) -> usize {
        if lanes == self.parties[id].warp.lanes {
            return id;
        }
        let parted = self.unused.pop().unwrap_or_else(|| {
            self.parties.push(self.parties[id]);
            self.parties.len() - 1
        });
        self.parties.copy_within(id..=id, parted);
        let len = lanes.len();
        (self.parties[parted].warp.lanes, self.parties[parted].len) = (lanes, len);
        let rest = &mut self.parties[id];
        (rest.warp.lanes, rest.len) = (rest.warp.lanes - lanes, rest.len - len);
        parted
    }

    fn send(&mut self, code: &LaneCode, block: &LaneBlock, variant: &Variant, id: usize, target: &Target) {
        let party = &mut self.parties[id];
        if block.result.is_some_and(|result| !variant.uniformity.varies(result)) {
            party.uniform.insert(RESULT);
        } else {
            party.uniform.remove(RESULT);
        }
        let (pc, way, clue) = match *target {
            Target::Slot { slot, steps } => {
                party.add_steps(steps);
                return self.wait(code, slot, id);
            }
            Target::Switch(ref cases) => return self.switch(code, block, variant, id, cases),
            Target::Halt => (block.last_pc(), Way::Halted, None),
            Target::Leave { from, to } => (to, Way::HandedOver, Some(Clue::NewEdge(Some(from)))),
            Target::Deopt(reason) => {
                party.warp.steps = party.warp.steps.wrapping_sub(1);
                (block.last_pc(), Way::HandedOver, (reason == Reason::Guess).then(|| Clue::WrongGuess(block.last_pc())))
            }
            Target::Fail(check) => (block.pc, Way::Abandoned(block.most_steps), Clue::of_check(block, check)),
        };
        self.departures.push(Departure { party: *party, pc, way, clue });
        self.unused.push(id);
    }

    /// Parts the lanes by the address that each has computed.
    fn switch(&mut self, code: &LaneCode, block: &LaneBlock, variant: &Variant, id: usize, cases: &[(u64, usize)]) {
        loop {
            let party = &self.parties[id];
            let address = |lane| party.reg(RESULT, lane, &self.memory, &code.frame);
            let pc = party.warp.lanes.iter().next().map_or(0, address);
            let lanes = match party.uniform.contains(RESULT) {
                true => party.warp.lanes,
                false => party.warp.lanes.iter().filter(|&lane| address(lane) == pc).collect(),
            };
            let case = cases.binary_search_by_key(&pc, |&(pc, _)| pc);
            let target = match case {
                Ok(index) => Target::Slot { slot: cases[index].1, steps: 0 },
                Err(_) => Target::Leave { from: block.last_pc(), to: pc },
            };
            if !self.split(code, block, variant, id, lanes, &target) {
                return;
            }
        }
    }

    #[inline]
    fn wait(&mut self, code: &LaneCode, slot: usize, id: usize) {
        match self.queue.iter().rposition(|&(other, _)| other >= slot) {
            Some(index) if self.queue[index].0 == slot => self.merge(code, slot, self.queue[index].1, id),
            Some(index) if index + 1 == self.queue.len() => self.queue.push((slot, id)),
            index => self.queue.insert(index.map_or(0, |index| index + 1), (slot, id)),
        }
    }

    fn merge(&mut self, code: &LaneCode, slot: usize, into: usize, from: usize) {
        let [into_party, from_party] = self.parties.get_disjoint_mut([into, from]).expect("a party waits only once");
        let stale = code.plan.block_at(slot).stale;
        let both = into_party.uniform & from_party.uniform;
        let mut uniform = both - stale;
        for reg in (((into_party.uniform | from_party.uniform) & code.plan.written) - stale).iter() {
            if both.contains(reg) && into_party.warp.regs[reg.index()] == from_party.warp.regs[reg.index()] {
                continue;
            }
            uniform.remove(reg);
            for Party { warp, uniform, len } in [&*into_party, &*from_party] {
                if uniform.contains(reg) {
                    self.memory.fill_lanes(code.frame.columns[reg.index()], &warp.lanes, *len, warp.regs[reg.index()]);
                }
            }
        }

        let (smaller, larger) =
            if into_party.len < from_party.len { (&*into_party, &*from_party) } else { (&*from_party, &*into_party) };
        let steps = larger.warp.steps;
        if smaller.warp.steps != steps {
            self.memory.add_to_lanes(
                code.frame.steps,
                &smaller.warp.lanes,
                smaller.len,
                smaller.warp.steps.wrapping_sub(steps),
            );
        }
        into_party.warp.steps = steps;
        into_party.warp.lanes = into_party.warp.lanes | from_party.warp.lanes;
        into_party.len += from_party.len;
        into_party.uniform = uniform;
        self.unused.push(from);
    }

    /// Hands over the waiting lanes that are `chosen`.
    pub fn hand_over(&mut self, code: &LaneCode, chosen: impl Fn(usize) -> bool) {
        for (slot, id) in std::mem::take(&mut self.queue) {
            let lanes: Mask = self.parties[id].warp.lanes.iter().filter(|&lane| chosen(lane)).collect();
            let parted = (!lanes.is_empty()).then(|| self.part(id, lanes));
            if let Some(parted) = parted {
                self.departures.push(Departure::before(code.plan.block_at(slot), self.parties[parted], None));
                self.unused.push(parted);
            }
            if parted != Some(id) {
                self.queue.push((slot, id));
            }
        }
    }
}

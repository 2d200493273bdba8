//! Runs one group of lanes: starts them, calls a kernel for the party whose turn it is, and keeps them to their limits.
//!
//! Steps are counted in 16 bits, for the party and for each lane, and *settled* into full counts every so often. No lane
//! can have run more than the blocks that the group has run, so limits need looking at only then.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Duration;

use davit_ir::{Layout, MAX_REGISTERS, RegSet, State};
use davit_jit::lanes::{GroupFrame, LANES, Mask, Warp};

use super::choices::Choices;
use super::code::LaneCode;
use super::convoy::{Convoy, End, Journey};
use super::departure::{Clue, Departure, Leavers, Party, Way};
use super::inputs::{Inputs, Place};
use super::memory::GroupMemory;
use super::program::Policy;
use super::scheduler::Scheduler;

/// The steps of the group's blocks from one settling to the next, unless a limit or a longer block asks otherwise.
const PERIOD: u64 = 1 << 15;

/// All lanes are handed over if blocks run with fewer than this, on average over a period.
const MIN_LANES: u64 = 8;

/// About the host instructions that choosing a kernel and following its exits take.
const SCHEDULING_COST: u64 = 300;

/// What a group has done.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Work {
    /// The blocks and rounds that it has run, and the sum of the lanes that began them.
    pub calls: u64,
    pub lanes_called: u64,
    /// The steps that its kernels would have run with every lane in use.
    pub offered: u64,
    /// An estimate in host instructions.
    pub cost: u64,
    pub compiling: Duration,
}

impl Work {
    fn add(&mut self, calls: u64, lanes: usize, offered: u64, cost: u64) {
        self.calls += calls;
        self.lanes_called += calls * lanes as u64;
        self.offered += offered;
        self.cost += cost;
    }
}

pub(super) struct Group {
    pub code: Arc<LaneCode>,
    /// By slot.
    choices: Vec<Choices>,
    convoy: Convoy,
    scheduler: Scheduler,
    /// The steps that blocks may still take before the next settling.
    allowance: u64,
    /// What that was just after the last.
    granted: u64,
    /// The steps of each lane at the last settling, and the most that it may run here.
    settled: [u64; LANES],
    limits: [u64; LANES],
    /// In a test, whether kernels are to use vectors whatever they cost.
    forced: Option<bool>,
    pub work: Work,
    work_when_settled: Work,
}

impl Group {
    pub fn new(code: Arc<LaneCode>, template: &State, policy: Policy) -> Group {
        let (parties, unused, queue, departures) = Default::default();
        Group {
            choices: code.plan.slots.iter().map(|&block| Choices::new(&code.plan, block)).collect(),
            convoy: Convoy::default(),
            scheduler: Scheduler {
                memory: GroupMemory::new(&code.frame, template),
                parties,
                unused,
                queue,
                departures,
            },
            allowance: 0,
            granted: 0,
            settled: [0; LANES],
            limits: [0; LANES],
            forced: if let Policy::Always { vectors } = policy { Some(vectors) } else { None },
            work: Work::default(),
            work_when_settled: Work::default(),
            code,
        }
    }

    /// Puts at most [`LANES`] `runs` into the lanes, in order. None may pass the step `until` there.
    pub fn start(&mut self, template: &State, inputs: &Inputs, runs: Range<usize>, until: u64) {
        let LaneCode { plan, frame, .. } = &*self.code;
        let Scheduler { memory, parties, unused, queue, departures } = &mut self.scheduler;
        memory.reset(template);
        memory.fill(frame.steps, 0);
        let mut regs = [0; MAX_REGISTERS + 1];
        regs[..MAX_REGISTERS].copy_from_slice(&template.header().regs);
        let warp = Warp { lanes: Mask::default(), steps: 0, regs };
        let mut party = Party { warp, uniform: template.layout().regs().collect(), len: 0 };

        let constants = &plan.block_at(plan.start).known;
        let space = template.layout().space(Layout::MEMORY);
        let (mut set, mut refused, mut clue) = (RegSet::default(), Mask::default(), None);
        for (place, first_run, values) in inputs.writes(runs.clone()) {
            let first_lane = first_run - runs.start;
            let lanes = (first_lane..).zip(values.iter().copied());
            let other_than = |wanted: u64| -> Mask {
                lanes.clone().filter(|&(_, value)| value != wanted).map(|(lane, _)| lane).collect()
            };
            match place {
                Place::Reg(reg) => {
                    let column = frame.columns[reg.index()];
                    if !set.contains(reg) {
                        set.insert(reg);
                        memory.fill(column, regs[reg.index()]);
                    }
                    memory.set_from(column, first_lane, values);
                    let constant = constants.iter().find(|&&(known, _)| known == reg);
                    if let Some(others) = constant.map(|&(_, number)| other_than(number))
                        && !others.is_empty()
                    {
                        refused = refused | others;
                        clue = Some(Clue::NotConstant(reg));
                    }
                }
                Place::Cell(index) => {
                    for (lane, value) in lanes {
                        if memory.set_cell(space, lane, index, value).is_none() {
                            refused.insert(lane);
                        }
                    }
                }
                Place::Pc => refused = refused | other_than(template.pc()),
            }
        }
        for (stretch, limit) in inputs.limits(runs.clone()) {
            self.limits[stretch.start - runs.start..stretch.end - runs.start].fill(limit.min(until));
        }
        for reg in set.iter() {
            let column = frame.columns[reg.index()];
            party.warp.regs[reg.index()] = memory.get(column, 0);
            if !memory.is_uniform(column, runs.len()) {
                party.uniform.remove(reg);
            }
        }

        parties.clear();
        unused.clear();
        queue.clear();
        departures.clear();
        if !refused.is_empty() {
            departures.push(Departure { party: party.with(refused), pc: 0, way: Way::Abandoned(0), clue });
        }
        let admitted = Mask::first(runs.len()) - refused;
        if !admitted.is_empty() {
            parties.push(party.with(admitted));
            queue.push((plan.start, 0));
        }
        self.settled.fill(template.steps());
        (self.work, self.work_when_settled) = Default::default();
        self.hand_over_near_limits();
    }

    /// Whether any lane has yet to leave.
    pub fn is_running(&self) -> bool {
        !self.scheduler.queue.is_empty()
    }

    /// Runs until lanes leave, or for one period. Those that left before must have been taken.
    pub fn run(&mut self) {
        while self.scheduler.departures.is_empty()
            && let Some((slot, id)) = self.scheduler.queue.pop()
        {
            if let ControlFlow::Break(slot) = self.run_party(slot, id) {
                self.scheduler.queue.push((slot, id));
                return self.settle();
            }
        }
    }

    /// Runs a party from block to block, for as long as it stays whole and first in the queue. Breaks with its slot if
    /// it needs steps to be settled first.
    #[inline]
    fn run_party(&mut self, mut slot: usize, id: usize) -> ControlFlow<usize> {
        let code = &*self.code;
        loop {
            let Scheduler { memory, parties, queue, .. } = &mut self.scheduler;
            let party = &mut parties[id];
            if party.len == LANES {
                let Journey { calls, steps, cost, end } = self.convoy.run(slot, party, memory, self.allowance);
                self.allowance -= steps;
                self.work.add(calls, LANES, LANES as u64 * steps, cost);
                match end {
                    End::Before(next) => slot = next,
                    End::After(variant, outcome) => match self.scheduler.follow(code, &variant, id, outcome) {
                        Some(next) => {
                            slot = next;
                            continue;
                        }
                        None => return ControlFlow::Continue(()),
                    },
                }
            }

            let choice = self.choices[slot].for_uniform(code, party.uniform, self.forced);
            // Until lanes part, whole columns at a time need no mask and hide more latency.
            let round = choice.round.as_ref().filter(|_| party.len < LANES || self.forced.is_some());
            let variant = round.unwrap_or(&choice.block);
            let block = &code.plan.blocks[variant.block];
            // A loop that is cut short loses its uniform registers, so it starts with steps in hand.
            if self.allowance < block.most_steps || (block.is_round && self.allowance < self.granted / 4) {
                return ControlFlow::Break(slot);
            }

            let read_as_varying = (party.uniform & block.reads) - variant.uniformity.uniform_reads;
            for reg in read_as_varying.iter() {
                let (column, value) = (code.frame.columns[reg.index()], party.warp.regs[reg.index()]);
                memory.fill_lanes(column, &party.warp.lanes, party.len, value);
            }
            let (cost, mode) = variant.costs.best(party.len, queue.is_empty(), self.forced);
            let Some(kernel) = code.kernel(variant, mode, &mut self.work.compiling) else {
                queue.push((slot, id));
                self.scheduler.hand_over(code, |_| true);
                return ControlFlow::Continue(());
            };

            if block.is_round {
                *memory.at(GroupFrame::ROUNDS) = [self.allowance / block.most_steps, 0, 0];
            } else if party.len == LANES && read_as_varying == RegSet::default() {
                self.convoy.add((slot, party.uniform), block, (variant, kernel, cost));
            }
            let outcome = kernel.run(&mut memory.bytes, &mut party.warp);
            let ([_, rounds, chunks], width) = match block.is_round {
                true => (*memory.at::<[u64; 3]>(GroupFrame::ROUNDS), variant.costs.width),
                false => ([1; 3], LANES),
            };
            self.allowance -= rounds * block.most_steps;
            let offered = chunks * width as u64 * block.most_steps;
            self.work.add(rounds, party.len, offered, chunks * cost as u64 + SCHEDULING_COST);
            match self.scheduler.follow(code, variant, id, outcome) {
                Some(next) => slot = next,
                None => return ControlFlow::Continue(()),
            }
        }
    }

    /// The lanes that have left since the last call. If any lane has written to code, that is all of them: the marks
    /// do not say which it was, and it may have run the old code since. `trusts_code` is a planted bug.
    pub fn take_departures(&mut self, trusts_code: bool) -> Vec<Departure> {
        let (code, scheduler) = (&*self.code, &mut self.scheduler);
        let written = code.code_rows.iter().filter(|&&row| scheduler.memory.is_marked(row));
        let cells = written.flat_map(|row| row * code.cells_per_row..(row + 1) * code.cells_per_row);
        let cells: Vec<u64> = cells.map(|cell| cell as u64).collect();
        if !cells.is_empty() && !trusts_code {
            scheduler.hand_over(code, |_| true);
            for departure in &mut scheduler.departures {
                departure.way = Way::Abandoned(0);
                departure.clue = Some(Clue::CodeWritten(cells.clone()));
            }
        }
        std::mem::take(&mut scheduler.departures)
    }

    /// The guests of a departure that was just taken.
    pub fn leavers<'a>(&'a self, departure: &'a Departure, template: &'a State, first_run: usize) -> Leavers<'a> {
        let (memory, frame) = (&self.scheduler.memory, &self.code.frame);
        Leavers { memory, frame, template, departure, settled: &self.settled, first_run }
    }

    pub fn memory(&self) -> &GroupMemory {
        &self.scheduler.memory
    }

    fn settle(&mut self) {
        let Scheduler { memory, parties, queue, .. } = &mut self.scheduler;
        let own: &[u16; LANES] = memory.elements(self.code.frame.steps);
        for &(_, id) in queue.iter() {
            let warp = &mut parties[id].warp;
            let shared = std::mem::take(&mut warp.steps) as u16;
            warp.lanes.iter().for_each(|lane| self.settled[lane] += u64::from(own[lane].wrapping_add(shared)));
        }
        memory.fill(self.code.frame.steps, 0);

        let before = std::mem::replace(&mut self.work_when_settled, self.work);
        let is_sparse = self.work.lanes_called - before.lanes_called < MIN_LANES * (self.work.calls - before.calls);
        if is_sparse && self.forced.is_none() {
            self.scheduler.hand_over(&self.code, |_| true);
        }
        self.hand_over_near_limits();
    }

    /// A lane begins a block only with the steps for that block and one more. So one that is handed over has enough
    /// left to overwrite the registers that are [stale](davit_opt::lanes::LaneBlock::stale) there.
    fn hand_over_near_limits(&mut self) {
        let longest = self.code.longest_block;
        let left = |lane: usize| self.limits[lane].saturating_sub(self.settled[lane]);
        let least = |scheduler: &Scheduler| {
            let lanes = scheduler.queue.iter().flat_map(|&(_, id)| scheduler.parties[id].warp.lanes.iter());
            lanes.map(left).fold(u64::MAX, u64::min)
        };
        let mut least_left = least(&self.scheduler);
        if least_left < 2 * longest {
            self.scheduler.hand_over(&self.code, |lane| left(lane) < 2 * longest);
            least_left = least(&self.scheduler);
        }
        self.allowance = (least_left - longest).min(PERIOD.max(longest));
        self.granted = self.allowance;
    }
}

//! From a run that has ended, in a lane or as a guest, to the cells of its row.

use std::ops::ControlFlow;

use davit_engine::guest::Guest;
use davit_engine::lanes::{LANES, Leavers, Results};
use davit_ir::{Layout, State, Stop, Ty};
use serde::Serialize;

use super::columns::{Detail, Field};
use super::subject::Probe;
use super::value::Value;
use crate::batch::Summary;
use crate::job::Job;
use crate::json::latin1;
use crate::outcome::{Outcome, Status};
use crate::report::{self, Output};
use crate::runner::DEFAULT_MAX_STEPS;

/// Where a run's result goes, and which job it is of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seat {
    /// The index of its row's first cell.
    pub(super) row: u32,
    pub(super) job: u32,
}

/// Fills in one program's cells of the rows of a chunk.
pub(super) struct Recorder<'a> {
    pub(super) cells: &'a mut [Value],
    /// Each with its slot.
    pub(super) probes: &'a [(usize, Probe)],
    pub(super) jobs: &'a [Job],
    /// For each run of the gang.
    pub(super) seats: &'a [Seat],
    pub(super) grades: bool,
    /// Whether each run's whole result is needed, which no lane can give.
    pub(super) is_detailed: bool,
    pub(super) summary: Summary,
    pub(super) go_on: &'a dyn Fn() -> bool,
}

impl Recorder<'_> {
    /// Runs `guest` to its job's limit.
    pub(super) fn run(&mut self, seat: Seat, guest: &mut Guest) -> ControlFlow<()> {
        let job = &self.jobs[seat.job as usize];
        let mut output = Output::default();
        let stop = loop {
            let stop = guest.advance(job.max_steps.unwrap_or(DEFAULT_MAX_STEPS));
            output.take_from(guest);
            if stop.is_final() {
                break stop;
            }
            Results::go_on(self)?;
        };
        self.record(seat, guest.state(), stop, output.bytes());
        if self.is_detailed {
            self.record_details(seat, &report::outcome(guest, job, stop, output));
        }
        ControlFlow::Continue(())
    }

    /// Records a run that could not start.
    pub(super) fn refuse(&mut self, seat: Seat, message: String) {
        for &(slot, probe) in self.probes {
            let is_status = probe == Probe::Field(Field::Status);
            self.cells[seat.row as usize + slot] =
                if is_status { Value::word(Status::Error.name()) } else { Value::Empty };
        }
        self.summary.jobs += 1;
        self.summary.errors += 1;
        self.record_details(seat, &report::failure(&self.jobs[seat.job as usize], message));
    }

    fn record(&mut self, seat: Seat, state: &State, stop: Stop, output: &[u8]) {
        self.count(stop, 1, state.steps());
        let row = &mut self.cells[seat.row as usize..];
        for &(slot, probe) in self.probes {
            row[slot] = match probe {
                Probe::Register(reg, signed) => number(state.header().regs[reg.index()], signed),
                // An input may have a smaller memory of its own.
                Probe::Cell(index, signed) if index < state.layout().memory_len => {
                    let mask = state.layout().space(Layout::MEMORY).cell.mask();
                    number(state.cell(Layout::MEMORY, index) as u64 & mask, signed)
                }
                Probe::Field(Field::Steps) => Value::unsigned(state.steps()),
                _ => of_ending(probe, stop, state.pc(), output),
            };
        }
    }

    fn count(&mut self, stop: Stop, runs: u64, steps: u64) {
        *match stop {
            Stop::Halted(_) => &mut self.summary.halted,
            Stop::Fault(_) => &mut self.summary.faulted,
            _ => &mut self.summary.limited,
        } += runs;
        self.summary.jobs += runs;
        self.summary.steps = self.summary.steps.saturating_add(steps);
    }

    /// Fills in one cell of the row of each of `leavers`, from its lane.
    #[inline]
    fn fill(&mut self, leavers: &Leavers<'_>, slot: usize, value: impl Fn(usize) -> Value) {
        let (cells, seats) = (&mut *self.cells, self.seats);
        for (run, lane) in leavers.runs() {
            cells[seats[run].row as usize + slot].overwrite(value(lane % LANES));
        }
    }

    fn record_details(&mut self, seat: Seat, outcome: &Outcome) {
        let job = &self.jobs[seat.job as usize];
        let ran = outcome.status != Status::Error;
        let wrong_ending = wrong_ending(job, outcome);
        let passed = outcome.passed() && wrong_ending.is_none();
        self.summary.unmet += u64::from(self.grades && ran && !passed);
        let checksum = |crc32: Option<u32>| crc32.map_or(Value::Empty, |crc32| Value::Integer(crc32.into()));
        for &(slot, probe) in self.probes {
            let Probe::Field(Field::Detail(detail)) = probe else { continue };
            self.cells[seat.row as usize + slot] = match detail {
                Detail::Machine => outcome.machine.clone().map_or(Value::Empty, Value::Text),
                Detail::Error => outcome.error.clone().map_or(Value::Empty, Value::text),
                Detail::Stack => json(&outcome.stack),
                Detail::OutputCut => Value::Flag(outcome.output_cut),
                Detail::Read => json(&outcome.read),
                Detail::MemoryCrc32 => checksum(outcome.memory_crc32),
                Detail::ScreenCrc32 => checksum(outcome.screen_crc32),
                Detail::Unmet => json(&Some(&outcome.unmet).filter(|unmet| !unmet.is_empty())),
                Detail::Passed => Value::Flag(passed),
                Detail::Reason if passed => Value::Empty,
                Detail::Reason => Value::text(outcome.error.clone().unwrap_or_else(|| {
                    wrong_ending.iter().cloned().chain(outcome.differences(job)).collect::<Vec<_>>().join("\n")
                })),
            };
        }
    }
}

#[inline]
fn number(bits: u64, signed: Option<Ty>) -> Value {
    Value::Integer(signed.map_or(bits as i64, |ty| ty.signed(bits)))
}

/// A cell that follows from how and where a run has ended.
fn of_ending(probe: Probe, stop: Stop, pc: u64, output: &[u8]) -> Value {
    let Probe::Field(field) = probe else { return Value::Empty };
    match (field, stop) {
        (Field::Status, Stop::Halted(_)) => Value::word(Status::Halted.name()),
        (Field::Status, Stop::Fault(_)) => Value::word(Status::Fault.name()),
        (Field::Status, _) => Value::word(Status::Limit.name()),
        (Field::Pc, _) => number(pc, None),
        (Field::ExitCode, Stop::Halted(code)) => Value::Integer(code.into()),
        (Field::Fault, Stop::Fault(fault)) => Value::word(fault.name()),
        (Field::Output, _) if output.is_empty() => Value::word(""),
        (Field::Output, _) => Value::text(latin1::decode(output)),
        (Field::Steps | Field::ExitCode | Field::Fault | Field::Detail(_), _) => Value::Empty,
    }
}

/// A test wants the guest to halt, unless it says how else it should end.
fn wrong_ending(job: &Job, outcome: &Outcome) -> Option<String> {
    if job.expect.as_ref().is_some_and(|expect| expect.status.is_some() || expect.fault.flatten().is_some()) {
        return None;
    }
    match (outcome.status, outcome.fault) {
        (_, Some(fault)) => Some(format!("did not halt: {} at step {}", fault.name(), outcome.steps)),
        (Status::Limit, _) => Some(format!("did not halt within {} steps", outcome.steps)),
        _ => None,
    }
}

fn json(field: &Option<impl Serialize>) -> Value {
    let text = field.as_ref().and_then(|field| serde_json::to_string(field).ok());
    text.map_or(Value::Empty, |text| Value::Json(text.into()))
}

impl Results for Recorder<'_> {
    fn halted(&mut self, leavers: &Leavers<'_>) -> bool {
        if self.is_detailed {
            return false;
        }
        let steps = leavers.steps();
        let (runs, all_steps) = leavers.runs().fold((0, 0), |(runs, sum), (_, lane)| (runs + 1, sum + steps[lane]));
        self.count(Stop::Halted(0), runs, all_steps);
        for &(slot, probe) in self.probes {
            let (numbers, signed) = match probe {
                Probe::Register(reg, signed) => (&leavers.reg(reg), signed),
                Probe::Cell(index, signed) => (&leavers.cell(index), signed),
                Probe::Field(Field::Steps) => (&steps, None),
                Probe::Field(Field::ExitCode) => (&leavers.exit_codes(), None),
                _ => {
                    let same = of_ending(probe, Stop::Halted(0), leavers.pc(), &[]);
                    self.fill(leavers, slot, |_| same.clone());
                    continue;
                }
            };
            self.fill(leavers, slot, |lane| number(numbers[lane], signed));
        }
        true
    }

    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()> {
        self.run(self.seats[run], guest)?;
        Results::go_on(self)
    }

    fn go_on(&mut self) -> ControlFlow<()> {
        if (self.go_on)() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

//! From a run that has ended, in a lane or as a guest, to the cells of its row.

use std::ops::ControlFlow;

use davit_engine::guest::Guest;
use davit_engine::lanes::{Lane, Results};
use davit_ir::{Layout, Reg, Stop, Ty};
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

/// What a lane and a guest can both tell.
trait Ended {
    fn steps(&self) -> u64;
    fn pc(&self) -> u64;
    fn reg(&self, reg: Reg) -> u64;
    fn cell(&self, index: usize) -> Option<u64>;
}

impl Ended for Lane<'_> {
    #[inline]
    fn steps(&self) -> u64 {
        Lane::steps(self)
    }

    #[inline]
    fn pc(&self) -> u64 {
        Lane::pc(self)
    }

    #[inline]
    fn reg(&self, reg: Reg) -> u64 {
        Lane::reg(self, reg)
    }

    #[inline]
    fn cell(&self, index: usize) -> Option<u64> {
        Some(Lane::cell(self, index))
    }
}

impl Ended for Guest {
    fn steps(&self) -> u64 {
        self.state().steps()
    }

    fn pc(&self) -> u64 {
        self.state().pc()
    }

    fn reg(&self, reg: Reg) -> u64 {
        self.state().header().regs[reg.index()]
    }

    /// An input may have a smaller memory of its own.
    fn cell(&self, index: usize) -> Option<u64> {
        let (state, layout) = (self.state(), self.state().layout());
        let mask = layout.space(Layout::MEMORY).cell.mask();
        (index < layout.memory_len).then(|| state.cell(Layout::MEMORY, index) as u64 & mask)
    }
}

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
        self.record(seat, guest, stop, output.bytes());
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

    #[inline]
    fn record(&mut self, seat: Seat, ended: &impl Ended, stop: Stop, output: &[u8]) {
        let (status, count) = match stop {
            Stop::Halted(_) => (Status::Halted, &mut self.summary.halted),
            Stop::Fault(_) => (Status::Fault, &mut self.summary.faulted),
            _ => (Status::Limit, &mut self.summary.limited),
        };
        *count += 1;
        let steps = ended.steps();
        self.summary.jobs += 1;
        self.summary.steps = self.summary.steps.saturating_add(steps);
        let number = |bits, signed: Option<Ty>| Value::Integer(signed.map_or(bits as i64, |ty| ty.signed(bits)));
        let row = &mut self.cells[seat.row as usize..];
        for &(slot, probe) in self.probes {
            row[slot] = match (probe, stop) {
                (Probe::Register(reg, signed), _) => number(ended.reg(reg), signed),
                (Probe::Cell(index, signed), _) => ended.cell(index).map_or(Value::Empty, |bits| number(bits, signed)),
                (Probe::Field(Field::Steps), _) => Value::unsigned(steps),
                (Probe::Field(Field::Status), _) => Value::word(status.name()),
                (Probe::Field(Field::Pc), _) => number(ended.pc(), None),
                (Probe::Field(Field::ExitCode), Stop::Halted(code)) => Value::Integer(code.into()),
                (Probe::Field(Field::Fault), Stop::Fault(fault)) => Value::word(fault.name()),
                (Probe::Field(Field::Output), _) if output.is_empty() => Value::word(""),
                (Probe::Field(Field::Output), _) => Value::text(latin1::decode(output)),
                (Probe::Field(Field::ExitCode | Field::Fault | Field::Detail(_)) | Probe::Nothing, _) => Value::Empty,
            };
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
    #[inline]
    fn halted(&mut self, run: usize, lane: &Lane<'_>) -> bool {
        if !self.is_detailed {
            self.record(self.seats[run], lane, Stop::Halted(lane.exit_code()), &[]);
        }
        !self.is_detailed
    }

    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()> {
        self.run(self.seats[run], guest)?;
        Results::go_on(self)
    }

    fn go_on(&mut self) -> ControlFlow<()> {
        if (self.go_on)() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

//! From a guest that has run to its job's result.

use std::borrow::Cow;

use davit_engine::guest::Guest;
use davit_frontend::Machine;
use davit_ir::{Layout, Role, State, Stop};

use crate::job::{self, Job};
use crate::outcome::{Cells, Outcome, Status};

/// The part of a guest's output that a result has room for.
#[derive(Debug, Default)]
pub struct Output {
    kept: Vec<u8>,
    is_cut: bool,
}

impl Outcome {
    /// The most bytes that `output` holds.
    pub const MAX_OUTPUT: usize = 1 << 20;

    /// The result of a job that could not start, for this reason.
    pub fn refused(job: &Job, reason: impl ToString) -> Outcome {
        failure(job, reason.to_string())
    }

    /// A line such as `regs.A: wanted 7, found 6` for each way in which it misses the `expect` of `job`,
    /// whose labels must have been resolved.
    pub fn differences(&self, job: &Job) -> Vec<String> {
        job.expect.iter().flat_map(|expect| job::differences(expect, self)).map(|it| it.to_string()).collect()
    }
}

impl Output {
    /// Keeps as much of `text` as there is room for.
    pub fn push(&mut self, text: &[u8]) {
        let room = Outcome::MAX_OUTPUT - self.kept.len();
        self.kept.extend(&text[..text.len().min(room)]);
        self.is_cut |= text.len() > room;
    }

    /// What it has kept.
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.kept
    }

    /// Takes what the guest has printed since the last call.
    pub fn take_from(&mut self, guest: &mut Guest) {
        let pending = guest.state().output();
        if !pending.is_empty() {
            self.push(pending);
            guest.state_mut().output_mut().clear();
        }
    }
}

/// Runs `guest` to `limit` and gives the job's result. `go_on` is asked now and then, and may interrupt it.
pub fn finish(guest: &mut Guest, job: &Job, limit: u64, mut go_on: impl FnMut() -> bool) -> Outcome {
    let mut output = Output::default();
    loop {
        let stop = guest.advance(limit);
        output.take_from(guest);
        if stop.is_final() || !go_on() {
            return outcome(guest, job, stop, output);
        }
    }
}

/// The result of a guest that was prepared for `job`. Unless `stop` is final, it was interrupted.
pub fn outcome(guest: &Guest, job: &Job, stop: Stop, output: Output) -> Outcome {
    let state = guest.state();
    let (status, exit_code, fault) = match stop {
        Stop::Halted(code) => (Status::Halted, Some(code), None),
        Stop::Fault(fault) => (Status::Fault, None, Some(fault)),
        Stop::Limit => (Status::Limit, None, None),
        _ => (Status::Interrupted, None, None),
    };
    let cells = |span: &job::Span| Cells { at: span.at, cells: guest.read(span.at, span.len).unwrap_or_default() };
    let digest = job.digest == Some(true);
    let mut regs = Vec::with_capacity(state.layout().registers.len());
    regs.extend(registers(state).map(|(name, value)| (Cow::Borrowed(name), value)));
    let mut outcome = Outcome {
        id: job.id.clone().unwrap_or_default(),
        machine: Some(guest.module().machine.name().into()),
        status,
        exit_code,
        fault,
        error: None,
        steps: state.steps(),
        pc: state.pc() as i64,
        regs,
        stack: state.stack().map(Iterator::collect),
        output: output.kept,
        output_cut: output.is_cut,
        read: job.read.as_ref().map(|spans| spans.iter().map(cells).collect()),
        memory_crc32: digest.then(|| crc32fast::hash(memory(state))),
        screen_crc32: state.layout().screen.filter(|_| digest).map(|screen| crc32fast::hash(state.space(screen))),
        unmet: Vec::new(),
        meta: job.meta.clone(),
    };
    judge(&mut outcome, job);
    outcome
}

/// The result of a job that could not start.
pub fn failure(job: &Job, message: String) -> Outcome {
    let machine = job.machine.as_deref().and_then(Machine::named).map(|machine| machine.name().into());
    let mut outcome =
        Outcome { id: job.id.clone().unwrap_or_default(), machine, error: Some(message), ..Outcome::default() };
    outcome.meta = job.meta.clone();
    judge(&mut outcome, job);
    outcome
}

/// The registers that results show, with their values.
pub fn registers(state: &State) -> impl Iterator<Item = (&'static str, i64)> {
    let shown = state.layout().registers.iter().zip(&state.header().regs).filter(|(one, _)| one.role != Role::Hidden);
    shown.map(|(register, &bits)| (register.name, if register.signed { register.ty.signed(bits) } else { bits as i64 }))
}

fn memory(state: &State) -> &[u8] {
    let layout = state.layout();
    &state.space(Layout::MEMORY)[..layout.memory_len * layout.space(Layout::MEMORY).cell.bytes()]
}

fn judge(outcome: &mut Outcome, job: &Job) {
    if let Some(expect) = &job.expect {
        outcome.unmet = job::differences(expect, outcome).iter().map(|difference| difference.field.into()).collect();
        outcome.unmet.dedup();
    }
}

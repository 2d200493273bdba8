//! From a range of runs to what they add to a sweep's outputs.

use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

use davit_engine::lanes::{LANES, Policy};

use super::axis::Target;
use super::columns::Source;
use super::counts::Tally;
use super::encoding::Encoding;
use super::plan::Plan;
use super::runner::{Runner, Stretch, at_point};
use super::value::Value;
use crate::batch::junit::{self, Verdict};
use crate::batch::{Chunk, Texts};
use crate::causes::Failure;
use crate::job::{self, Job};
use crate::outcome::Status;
use crate::table::flatten;

/// A chunk takes about this long, so that handing it over costs little, and stays in the processor's cache.
const CHUNK_TIME: Duration = Duration::from_millis(2);
const MOST_RUNS: u64 = 8 * LANES as u64;
const MOST_BYTES: u64 = 4 << 20;

/// Runs that left the lanes still come in whole groups, so that lanes can be tried again, unless a group takes this long.
const LONGEST_GROUP: Duration = Duration::from_secs(1);

/// How many runs a thread asks for next, from the pace and the size of its last chunk.
#[derive(Clone, Copy, Debug)]
pub(super) struct ChunkSize {
    pub(super) runs: u64,
    /// Whether fewer than a group of lanes would take about as long as a whole one.
    pub(super) is_in_lanes: bool,
}

pub(super) struct Worker<'a> {
    plan: &'a Plan,
    encoding: &'a Encoding,
    /// The program in hand, and in a comparison the first.
    runner: Option<Runner<'a>>,
    first: Option<Runner<'a>>,
    stretch: Stretch,
    /// A row of all columns for each input.
    cells: Vec<Value>,
    /// The inputs whose rows are written.
    wanted: Vec<usize>,
    tally: Tally,
    bytes_per_run: usize,
    chunk_size: ChunkSize,
}

impl<'a> Worker<'a> {
    pub(super) fn new(plan: &'a Plan, encoding: &'a Encoding) -> Worker<'a> {
        Worker {
            plan,
            encoding,
            runner: None,
            first: None,
            stretch: Stretch::default(),
            cells: Vec::new(),
            wanted: Vec::new(),
            tally: Tally::default(),
            bytes_per_run: 0,
            chunk_size: ChunkSize { runs: 1, is_in_lanes: false },
        }
    }

    /// The first chunk of a program is a whole group, which is the best profile for compiling lanes. Without lanes, or
    /// if rows could be huge, it is one run, which measures their time and size.
    pub(super) fn chunk_size(&self, subject: usize) -> ChunkSize {
        if self.runner.as_ref().is_some_and(|runner| runner.subject == subject) {
            return self.chunk_size;
        }
        let (policy, columns) = (self.plan.sweep.lanes, &self.plan.shape.columns);
        let starts_small = !self.plan.allows_lanes(subject) || columns.iter().any(|column| column.source.may_be_long());
        ChunkSize { runs: if starts_small { 1 } else { LANES as u64 }, is_in_lanes: policy == Policy::On }
    }

    /// Makes these runs, which are all of one program. `None` if `go_on` said to stop.
    pub(super) fn run(&mut self, runs: Range<u64>, go_on: &dyn Fn() -> bool) -> io::Result<Option<Chunk>> {
        let (plan, began) = (self.plan, Instant::now());
        let ((subject, first_input), len) = (plan.locate(runs.start), runs.end - runs.start);
        self.runner.take_if(|runner| runner.subject != subject);
        let is_new = self.runner.is_none();
        let inputs = first_input..first_input + len;
        let has_own_inputs = plan.sweep.compares && plan.has_own_values(subject);
        self.make_inputs(if has_own_inputs { 0 } else { subject }, inputs.clone())?;
        if plan.sweep.compares {
            let first = self.first.get_or_insert_with(|| Runner::new(plan, 0));
            if first.run(&self.stretch, &mut self.cells, go_on).is_break() {
                return Ok(None);
            }
        }
        if has_own_inputs {
            self.make_inputs(subject, inputs)?;
        }

        let runner = self.runner.get_or_insert_with(|| Runner::new(plan, subject));
        let ControlFlow::Continue(summary) = runner.run(&self.stretch, &mut self.cells, go_on) else { return Ok(None) };
        let is_in_lanes = plan.sweep.lanes == Policy::On || runner.is_in_lanes();
        let mut chunk = Chunk { first: runs.start, ..Chunk::default() };
        chunk.totals.summary = summary;
        chunk.totals.rows = self.write(subject, &mut chunk.texts)?;
        self.write_errors(&mut chunk.texts.failures)?;
        chunk.totals.work = began.elapsed();

        let pace = (chunk.totals.work.as_nanos() as u64 / len).max(1);
        let may_use_lanes = is_new || is_in_lanes || pace < LONGEST_GROUP.as_nanos() as u64 / LANES as u64;
        let least = if may_use_lanes && plan.allows_lanes(subject) { LANES as u64 } else { 1 };
        let runs =
            (CHUNK_TIME.as_nanos() as u64 / pace).clamp(least, MOST_RUNS).min(MOST_BYTES * len / self.weight().max(1));
        self.chunk_size = ChunkSize { runs: runs.max(1), is_in_lanes };
        Ok(Some(chunk))
    }

    /// About the bytes that the rows in hand take.
    fn weight(&self) -> u64 {
        let columns = &self.plan.shape.columns;
        let mut bytes = size_of_val(&self.cells[..]);
        for (slot, column) in columns.iter().enumerate() {
            if column.source.may_be_long() {
                bytes += self.cells[slot..].iter().step_by(columns.len()).map(Value::weight).sum::<usize>();
            }
        }
        bytes as u64
    }

    /// Makes the stretch of these inputs, and fills in their columns.
    fn make_inputs(&mut self, subject: usize, inputs: Range<u64>) -> io::Result<()> {
        let (Plan { sweep, shape, .. }, grid) = (self.plan, self.plan.grid_of(subject));
        let (width, Stretch { jobs, spans, points }) = (shape.columns.len(), &mut self.stretch);
        self.cells.resize((inputs.end - inputs.start) as usize * width, Value::Empty);
        jobs.clear();
        spans.clear();
        points.clear();
        let numbers = inputs.start / grid.len..inputs.end.div_ceil(grid.len);
        let texts = sweep.listed.as_ref().map(|listed| listed.texts(numbers.clone())).transpose()?;
        for (index, origin) in numbers.map(|number| number * grid.len).enumerate() {
            let own = inputs.start.max(origin)..inputs.end.min(origin + grid.len);
            grid.extend(own.start - origin..own.end - origin, points);
            let span = (own.start - inputs.start) as usize..(own.end - inputs.start) as usize;
            let mut job = Job::default();
            if let Some(text) = texts.as_ref().map(|texts| &texts[index]) {
                job = text.parse().map_err(io::Error::other)?;
                fill_listed(&mut self.cells[span.start * width..span.end * width], width, text, &shape.listed)?;
            }
            job::fill_in(&mut job, &sweep.defaults);
            jobs.push(job);
            spans.push(span);
        }

        for (slot, column) in shape.columns.iter().enumerate() {
            let cells = self.cells.chunks_exact_mut(width).map(|row| &mut row[slot]);
            match column.source {
                Source::Program => {
                    let name = Value::text(&self.plan.subjects[subject].name);
                    cells.filter(|cell| **cell != name).for_each(|cell| cell.clone_from(&name));
                }
                Source::Axis(axis) => {
                    let target = &grid.axes[axis].0;
                    for (cell, point) in cells.zip(points.chunks_exact(grid.axes.len())) {
                        cell.overwrite(value_of(target, point[axis]));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Writes the rows that are wanted, and gives their number.
    fn write(&mut self, subject: usize, texts: &mut Texts) -> io::Result<u64> {
        let Plan { sweep, shape, .. } = self.plan;
        let (width, counts) = (shape.columns.len(), self.plan.counts());
        let len = self.stretch.spans.last().map_or(0, |span| span.end);
        texts.results.reserve(self.bytes_per_run * len);
        let row = |input: usize| &self.cells[input * width..][..width];
        self.wanted.clear();
        self.wanted.extend(0..len);
        if sweep.compares {
            self.wanted
                .retain(|&input| shape.compared.iter().any(|&(own, first)| row(input)[own] != row(input)[first]));
        }
        for condition in &shape.conditions {
            self.wanted.retain(|&input| condition.holds(row(input), subject));
        }
        let (rows, wanted) = (self.wanted.len() as u64, self.wanted.iter().map(|&input| row(input)));
        if counts {
            wanted.for_each(|row| self.tally.count(shape.shown.iter().map(|&slot| &row[slot])));
        } else {
            self.encoding.write_rows(wanted, &shape.shown, &mut texts.results);
        }

        let inputs = self.stretch.jobs.iter().zip(&self.stretch.spans);
        let inputs = inputs.flat_map(|(job, span)| span.clone().map(move |input| (job, input)));
        if let Some((status, reason)) = shape.verdict {
            for (job, input) in inputs.clone() {
                self.write_case(subject, job, input, (&row(input)[status], &row(input)[reason]), &mut texts.junit)?;
            }
        }
        if let Some(way_back) = &sweep.jobs {
            for (job, input) in inputs.filter(|(_, input)| self.wanted.binary_search(input).is_ok()) {
                writeln!(texts.record, "{}", job::moved(self.whole_job(subject, job, input), way_back))?;
            }
        }
        self.tally.drain_into(&mut texts.results);
        self.bytes_per_run = (texts.results.len().div_ceil(len) + usize::from(rows > 0)).min(1 << 10);
        Ok(rows)
    }

    /// Writes why inputs were refused, as a batch's failures travel.
    fn write_errors(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        let runners = self.runner.iter_mut().chain(&mut self.first);
        let refused: Vec<_> = runners.map(|runner| (runner.subject, std::mem::take(&mut runner.refused))).collect();
        for (subject, refused) in refused {
            let program = (self.plan.subjects.len() > 1).then(|| format!("{}: ", self.plan.subjects[subject].name));
            for (input, job, reasons) in refused {
                let id = program.clone().unwrap_or_default() + &self.name_of(&self.stretch.jobs[job], input);
                serde_json::to_writer(&mut *out, &Failure { kind: "error".to_owned(), id, line: None, reasons })?;
            }
        }
        Ok(())
    }

    /// The input's `id` and the values of its axes, such as `small R0=3`.
    fn name_of(&self, job: &Job, input: usize) -> String {
        let axes = &self.plan.grid.axes;
        let values = axes.iter().zip(self.stretch.point(input, axes.len()));
        let values = values.map(|((target, _), &bits)| format!("{target}={}", value_of(target, bits)));
        job.id.iter().cloned().chain(values).collect::<Vec<_>>().join(" ")
    }

    fn write_case(
        &self,
        subject: usize,
        job: &Job,
        input: usize,
        (status, reason): (&Value, &Value),
        out: &mut Vec<u8>,
    ) -> io::Result<()> {
        let verdict = match reason {
            Value::Text(reason) if *status == Value::word(Status::Error.name()) => Verdict::Error(reason),
            Value::Text(reason) => Verdict::Failed(reason),
            _ => Verdict::Passed,
        };
        let (class, name) = (&self.plan.subjects[subject].name, self.name_of(job, input));
        junit::write_case(out, class, if name.is_empty() { class } else { &name }, verdict)
    }

    /// The run as a job of its own. Its id is left to be its line.
    fn whole_job(&self, subject: usize, job: &Job, input: usize) -> Job {
        let subject = &self.plan.subjects[subject];
        let bound = subject.bound.as_ref().ok();
        let point = self.stretch.point(input, self.plan.grid.axes.len());
        let mut job = at_point(job.clone(), self.plan, bound.map_or(&[], |bound| &bound.places), point);
        let id = job.id.take();
        job.note = job.note.or(id);
        job.machine = job.machine.or(bound.map(|bound| bound.loaded.module.machine.name().to_owned()));
        job.code.clone_from(&subject.code);
        job
    }
}

#[inline]
fn value_of(target: &Target, bits: u64) -> Value {
    if matches!(target, Target::Seed) { Value::unsigned(bits) } else { Value::Integer(bits as i64) }
}

/// Puts the fields of the job in `text` into each of `rows`.
fn fill_listed(rows: &mut [Value], width: usize, text: &str, slots: &HashMap<String, usize>) -> io::Result<()> {
    let mut fill = |slot: usize, value: Value| rows.chunks_exact_mut(width).for_each(|row| row[slot] = value.clone());
    slots.values().for_each(|&slot| fill(slot, Value::Empty));
    flatten(text, &mut |column, json| {
        slots.get(column).into_iter().for_each(|&slot| fill(slot, Value::of_json(json)));
        Ok(())
    })
}

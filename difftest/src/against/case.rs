//! A job as an emulator gets it: complete in itself, and with one spelling for everything.

use davit_batch::job::{self, Code, Event, Job, Load, Span};
use davit_batch::setup::{self, JobError, Workspace};
use davit_engine::debug::{self, Change};
use davit_frontend::{Machine, Named, Program};

use crate::subject::{Side, Subject};

/// The most runs of cells that a job is made to `read`, and the most cells of each.
const MOST_READS: usize = 8;
const LONGEST_READ: u64 = 64;

/// A program, and one job of it that needs no label, file or default.
#[derive(Clone, Debug)]
pub(super) struct Case {
    pub subject: Subject,
    /// The instructions that the run completes, and the one that faults.
    pub len: u64,
}

impl Case {
    /// The first job of `subject`, which must have no labels, for `limit` steps.
    pub fn new(subject: &Subject, limit: u64, with_cells: bool) -> Result<Case, JobError> {
        let given = &subject.jobs[0];
        let mut side = Side::reference(subject, given)?;
        let (mut program, layout) = (subject.program.clone(), side.guest.state().layout().clone());
        let mut job = Job::default();
        job.id = given.id.clone();
        job.machine = Some(program.machine.name().to_owned());
        job.dialect = Some(job::config(given).dialect);
        job.max_steps = Some(limit);
        job.digest = Some(true);
        job.base = Some(program.image.base).filter(|&base| base != 0);
        (job.seed, job.memory, job.stack, job.steps_per_ms) =
            (given.seed, given.memory, given.stack, given.steps_per_ms);

        let (mut set, mut loads) = (Vec::new(), Vec::new());
        // All that an executable's header says, a job can say too.
        if let Some(startup) = program.image.startup.take() {
            (job.memory, job.stack) = (job.memory.or(startup.memory), job.stack.or(startup.stack));
            loads.push((0, setup::cells_in(&startup.data, &layout)));
            set.extend((startup.entry != 0).then(|| ("pc".to_owned(), side.guest.state().pc() as i64)));
        }
        for (name, _) in given.set.iter().flatten() {
            let state = side.guest.state();
            let entry = match program.machine.register(&layout, name) {
                Some(Named::Register(reg)) => (layout.register(reg).name.to_owned(), state.reg(reg)),
                _ => ("pc".to_owned(), state.pc() as i64),
            };
            if !set.contains(&entry) {
                set.push(entry);
            }
        }
        for load in given.load.iter().flatten() {
            match load {
                Load::Cells { at, cells } => loads.push((*at, cells.clone())),
                Load::File { at, file } => loads.push((*at, setup::cells_in(&subject.workspace.data(file)?, &layout))),
                _ => unreachable!("a job loads cells or a file"),
            }
        }
        loads.retain(|(_, cells)| !cells.is_empty());
        let mut events = given.events.clone().unwrap_or_default();
        events.sort_by_key(|&event| job::hardware_event(event).step);
        job.set = unless_empty(set);
        job.load = unless_empty(loads.into_iter().map(|(at, cells)| Load::Cells { at, cells }).collect());
        job.events = unless_empty::<Event>(events);
        job.code = Some(Code::Image(program.image_file()));
        job.cells = with_cells.then(|| setup::cells_in(&program.image.bytes, &layout));

        let start = side.guest.state().clone();
        side.run_to(limit);
        // So an emulator's stores are checked even if it makes no checksum.
        let written = debug::changes(&start, side.guest.state()).into_iter().filter_map(|change| match change {
            Change::Memory(cells) => Some(Span { at: cells.start, len: (cells.end - cells.start).min(LONGEST_READ) }),
            _ => None,
        });
        job.read = given.read.clone().or_else(|| unless_empty(written.take(MOST_READS).collect()));
        Ok(Case { subject: Subject::new(program, vec![job], Workspace::default()), len: side.steps_tried() })
    }

    pub fn program(&self) -> &Program {
        &self.subject.program
    }

    pub fn machine(&self) -> Machine {
        self.program().machine
    }

    pub fn job(&self) -> &Job {
        &self.subject.jobs[0]
    }

    pub fn limit(&self) -> u64 {
        self.job().max_steps.unwrap_or(self.len)
    }

    /// The same, ending after `limit` steps.
    pub fn cut(mut self, limit: u64) -> Case {
        self.len = self.len.min(limit);
        let job = &mut self.subject.jobs[0];
        job.max_steps = Some(limit);
        job.events = job.events.take().and_then(|mut events| {
            events.retain(|&event| job::hardware_event(event).step < limit);
            unless_empty(events)
        });
        self
    }

    /// A guest of the reference interpreter that is about to run it.
    pub fn start(&self) -> Side {
        self.start_with(self.job())
    }

    /// The same for a variant of the job, which must differ only in its dialect or its limit.
    pub fn start_with(&self, job: &Job) -> Side {
        Side::reference(&self.subject, job).expect("the job has started before, and names no file")
    }
}

pub(super) fn unless_empty<T>(list: Vec<T>) -> Option<Vec<T>> {
    (!list.is_empty()).then_some(list)
}

//! Large programs that run long: thousands of instructions, routines with hundreds of callers, and phases.
//!
//! ```text
//! main:    some times over: call all         phase N:  statement, call a shared routine,
//!          halt                                        statement, call a shared routine, ...
//! all:     some times over: call phase 0     shared N: statement
//!          some times over: call phase 1 ...
//! ```
//!
//! Only calls go far, since some machines have short jumps. Among thousands of random statements one would soon fault or
//! go astray. So a program repeats a few dozen in turn, each of which a small model of it has been seen to survive.

use davit_batch::job::Job;
use davit_frontend::{Dialect, Machine};
use davit_ir::Stop;
use fastrand::Rng;

use super::draft::{Draft, Label};
use super::recipe::{Recipe, Routine};
use super::writer::Writer;
use super::{Specimen, recipe, structure};
use crate::subject::Side;

/// The statements that are tried for a program, and the settings.
const CANDIDATES: usize = 40;

/// The steps within which a model must halt.
const MODEL_STEPS: u64 = 30_000;

/// A program that ends within so many steps after all is made anew, up to so many times.
const PROOF_STEPS: u64 = 200_000;
const ATTEMPTS: usize = 6;

/// The routines that all phases call.
const SHARED: usize = 3;

/// All that decides a program.
#[derive(Clone)]
struct Plan {
    machine: Machine,
    dialect: Dialect,
    /// The seed of its settings, its inputs and all between its statements.
    seed: u64,
    /// The seeds of its statements.
    statements: Vec<u64>,
    /// Whether those may store into code.
    patches: bool,
    /// For each phase, its statements and how often it is repeated.
    phases: Vec<(usize, u8)>,
    /// How often all phases are repeated.
    rounds: u8,
}

pub(super) fn generate(machine: Machine, dialect: Dialect, mut rng: Rng) -> Specimen {
    let steps = rng.u64(300_000..2_000_000);
    let mut attempt = || Plan::random(machine, dialect, &mut rng).write(steps).0;
    let lasts = |specimen: &Specimen| run(specimen, PROOF_STEPS).is_some_and(|(stop, _)| stop == Stop::Limit);
    std::iter::repeat_with(&mut attempt).take(ATTEMPTS).find(lasts).unwrap_or_else(attempt)
}

/// How and where the reference interpreter ends within so many `steps`.
fn run(specimen: &Specimen, steps: u64) -> Option<(Stop, u64)> {
    let subject = specimen.link().ok()?;
    let mut side = Side::reference(&subject, &subject.jobs[0]).ok()?;
    Some((side.run_to(steps), side.guest.state().pc()))
}

impl Plan {
    fn random(machine: Machine, dialect: Dialect, rng: &mut Rng) -> Plan {
        let patches = rng.u8(..4) == 0;
        let mut plan =
            Plan { machine, dialect, seed: 0, statements: Vec::new(), patches, phases: Vec::new(), rounds: 2 };
        for _ in 0..CANDIDATES {
            plan.seed = rng.u64(..);
            if plan.survives() {
                break;
            }
        }
        for _ in 0..CANDIDATES {
            plan.statements.push(rng.u64(..));
            if !plan.survives() {
                plan.statements.pop();
            }
        }
        // A phase has whole turns of the statements, which then see the data that they saw in the model.
        let turn = plan.statements.len().max(1);
        let phases = (0..rng.u8(3..6)).map(|_| (rng.usize(50..150).next_multiple_of(turn), rng.u8(2..120))).collect();
        Plan { phases, rounds: 120, ..plan }
    }

    /// Whether a model with each statement once comes to its halt.
    fn survives(&self) -> bool {
        let model = Plan { phases: vec![(self.statements.len().max(SHARED), 6)], ..self.clone() };
        let (specimen, halt) = model.write(MODEL_STEPS);
        let addresses = specimen.draft.link().1;
        let [first, last] = halt.map(|label| addresses.of(label.into()) as u64);
        matches!(run(&specimen, MODEL_STEPS), Some((Stop::Halted(_), pc)) if (first..=last).contains(&pc))
    }

    /// The program with one job of so many `steps`, and the labels around its halt.
    fn write(&self, steps: u64) -> (Specimen, [Label; 2]) {
        let (recipe, w) = (recipe(self.machine), &mut Writer::new(Rng::with_seed(self.seed), self.dialect));
        let halt = self.write_code(recipe, w);
        let unit = self.machine.hardware().bytes_per_address();
        let mut draft = Draft { base: 0, unit, items: std::mem::take(&mut w.items) };
        let mut job = Job::default();
        (job.machine, job.dialect) = (Some(self.machine.name().to_owned()), Some(self.dialect));
        job.max_steps = Some(steps);
        w.reseed(self.seed);
        recipe.settings(w, draft.len(), &mut job);
        draft.base = job.base.unwrap_or(0);
        w.reseed(!self.seed);
        let mut overlays = recipe.inputs(w, &mut job);
        // The others would hit different code here than in the model.
        overlays.retain(|overlay| overlay.at.label == Label::ZERO);
        (Specimen { machine: self.machine, draft, runs: vec![(job, overlays)] }, halt)
    }

    fn write_code(&self, recipe: &dyn Recipe, w: &mut Writer) -> [Label; 2] {
        let mut routine = || Routine { entry: w.label(), frame: 0 };
        let (all, shared) = (routine(), [(); SHARED].map(|()| routine()));
        let phases: Vec<Routine> = self.phases.iter().map(|_| routine()).collect();
        let repeat = |w: &mut Writer, counter, rounds, routine| {
            w.reseed(self.seed);
            recipe.set_counter(w, counter, rounds);
            let head = w.here();
            recipe.call_far(w, routine);
            recipe.count_down(w, counter, head);
        };
        let define = |w: &mut Writer, routine: Routine, body: &dyn Fn(&mut Writer)| {
            w.place(routine.entry);
            recipe.enter(w, routine);
            body(w);
            w.reseed(self.seed);
            recipe.ret(w, routine);
        };
        let statement = |w: &mut Writer, index: usize| {
            if let Some(index) = index.checked_rem(self.statements.len()) {
                w.reseed(self.statements[index]);
                structure::lone_statement(recipe, w, self.patches);
            }
        };

        recipe.prologue(w);
        repeat(w, 1, self.rounds, all);
        let first = w.here();
        recipe.halt(w);
        let last = w.here();
        // Keeps whatever runs into the next routine from seeming to have halted.
        recipe.halt(w);
        define(w, all, &|w| {
            for (&phase, &(_, rounds)) in phases.iter().zip(&self.phases) {
                repeat(w, 0, rounds, phase);
            }
        });
        for (index, routine) in shared.into_iter().enumerate() {
            define(w, routine, &|w| statement(w, index));
        }
        for (&phase, &(len, _)) in phases.iter().zip(&self.phases) {
            define(w, phase, &|w| {
                for index in 0..len {
                    statement(w, index);
                    recipe.call_far(w, shared[index % self.statements.len().max(1) % SHARED]);
                }
            });
        }
        w.place(Label::DATA);
        w.reseed(self.seed);
        recipe.variables(w);
        [first, last]
    }
}

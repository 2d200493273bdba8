//! Evaluates the input and the output of a pass on seeded states.
//!
//! The output may leave sooner than the input would, since an interpreter can always go on. So the output runs first,
//! and then the input for exactly as many steps.

use std::sync::Arc;

use davit_interp::{Evaluator, Exit, Violation};
use davit_ir::{Block, Edge, Layout, Op, Reason, Region, State};
use davit_opt::passes::Pass;
use fastrand::Rng;

use crate::case::Case;

const STATES: usize = 400;

/// A case is too narrow to trust if the output runs on fewer states than this.
const FEWEST_RUNS: usize = 20;

const MAX_BUDGET: u64 = 48;

pub fn check(case: &Case, output: &Region) -> Result<(), String> {
    let input = without_guesses(&case.input);
    let watched = |cell| case.is_watched(cell);
    let input = Evaluator::unoptimised(&input, &|_| false);
    let evaluator = Evaluator::optimised(output, &watched);
    let mut states = States::new(case);
    let mut runs = 0;
    for index in 0..STATES {
        let entry = output.block(output.entries[index % output.entries.len()].block);
        let budget = states.rng.u64(MAX_BUDGET / 4..=MAX_BUDGET);
        let start = states.at(entry);
        // A state in which the input itself goes wrong says nothing.
        if input.start(start).is_none() || run_input(&input, start, budget).is_err() {
            continue;
        }
        let steps = compare(case, &input, &evaluator, start, budget).map_err(|error| {
            let registers =
                case.layout.regs().map(|reg| format!("{}={}", case.layout.register(reg).name, start.reg(reg)));
            format!("{error}, from {:#x} with {}", start.pc(), registers.collect::<Vec<_>>().join(" "))
        })?;
        runs += usize::from(steps > 0);
    }
    if runs < FEWEST_RUNS { Err(format!("only {runs} of {STATES} states can run it")) } else { Ok(()) }
}

/// What follows a guess is right in any case, so the input need not stop for one.
fn without_guesses(region: &Region) -> Region {
    let mut region = region.clone();
    for inst in region.blocks.iter_mut().flat_map(|block| &mut block.insts) {
        if matches!(inst.op, Op::Branch(_, Edge::Deopt(Reason::Guess), _)) {
            inst.op = Op::Const(0);
        }
    }
    region
}

/// Runs `steps` instructions, or as many as the input has. It enters again wherever it can.
fn run_input(input: &Evaluator<'_>, start: &State, steps: u64) -> Result<(State, Exit), Violation> {
    let mut state = start.clone();
    loop {
        let left = steps - state.steps();
        match input.run(&mut state, left)? {
            Exit::Leave if state.steps() < steps => {}
            exit => return Ok((state, exit)),
        }
    }
}

/// Returns the steps that the output ran.
fn compare(
    case: &Case,
    input: &Evaluator<'_>,
    output: &Evaluator<'_>,
    start: &State,
    budget: u64,
) -> Result<u64, String> {
    let mut found = start.clone();
    let exit = output.run(&mut found, budget).map_err(|violation| violation.to_string())?;
    let faults = matches!(exit, Exit::Deopt(Reason::Fault(_)));
    let (wanted, wanted_exit) =
        run_input(input, start, found.steps() + u64::from(faults)).map_err(|violation| violation.to_string())?;

    let layout = &case.layout;
    let cells_differ = |&space: &_| {
        let width = layout.space(space).cell.bytes();
        let bytes = found.extent(space).map(|cells| cells.start * width..cells.end * width);
        bytes.into_iter().any(|bytes| found.space(space)[bytes.clone()] != wanted.space(space)[bytes])
    };
    let has_changed =
        |cell: u64| found.cell(Layout::MEMORY, cell as usize) != start.cell(Layout::MEMORY, cell as usize);
    let difference = if faults && exit != wanted_exit {
        "the fault".to_owned()
    } else if found.steps() != wanted.steps() || found.steps() > budget {
        "the step count".to_owned()
    } else if found.pc() != wanted.pc() {
        "pc".to_owned()
    } else if let Some(reg) = layout.regs().find(|&reg| found.reg(reg) != wanted.reg(reg)) {
        format!("register {}", layout.register(reg).name)
    } else if let Some(space) = layout.space_ids().find(cells_differ) {
        layout.space(space).name.to_owned()
    } else if found.output() != wanted.output() {
        "the output".to_owned()
    } else if case.pass == Pass::Watch && case.settings.watched.clone().into_iter().flatten().any(has_changed) {
        "a watched cell".to_owned()
    } else {
        return Ok(found.steps());
    };
    Err(format!("{difference} is wrong after {} steps and the exit {exit:?}", found.steps()))
}

/// States whose registers are often at an edge, near a number in the case, or near each other.
struct States {
    rng: Rng,
    numbers: Vec<u64>,
    state: State,
}

impl States {
    fn new(case: &Case) -> States {
        let mut rng = Rng::with_seed(1);
        let mut state = State::new(Arc::clone(&case.layout));
        for space in case.layout.space_ids() {
            rng.fill(state.space_mut(space));
        }
        let mut numbers = vec![0];
        numbers.extend(case.settings.watched.iter().flat_map(|cells| [*cells.start(), *cells.end()]));
        for inst in case.input.blocks.iter().flat_map(|block| &block.insts) {
            if let Op::Const(number) = inst.op {
                numbers.extend([number, number.wrapping_neg()]);
            }
        }
        States { rng, numbers, state }
    }

    /// The next state. It is at `entry`, and holds its constants and mostly its bounds.
    fn at(&mut self, entry: &Block) -> &State {
        let States { rng, numbers, state } = self;
        let layout = Arc::clone(state.layout());
        let mut previous = 0;
        for reg in layout.regs() {
            let near = match (entry.bounds.get(reg).map(|range| range.start_and_span()), rng.u8(..8)) {
                (Some((start, span)), ..4) => start.wrapping_add([0, span, rng.u64(..=span)][rng.usize(..3)]),
                (_, 0 | 4) => numbers[rng.usize(..numbers.len())],
                (_, 1) => layout.register(reg).ty.sign_bit(),
                (_, 2 | 5) => previous,
                (_, 3 | 6) => rng.u64(..16),
                _ => rng.u64(..),
            };
            previous = near.wrapping_add_signed([0, 0, 0, 1, -1, 2, -2, -3][rng.usize(..8)]);
            state.set_reg(reg, previous as i64);
        }
        for &(reg, number) in &entry.known {
            state.set_reg(reg, number as i64);
        }
        state.header_mut().pc = entry.pc;
        state
    }
}

//! Finding the first instruction that the original machine runs differently, and naming the difference.

use davit_frontend::{Dialect, consolite, fal, fml, v2mp};
use davit_ir::{Fault, Layout, State, Stop};
use davit_runtime::guest::End;
use davit_runtime::job::Job;
use davit_runtime::setup::JobError;

use crate::compare::{differences, same_registers};
use crate::divergence::{Divergence, Mismatch, Step};
use crate::subject::{Side, Subject, limit_of};

/// The steps between two comparisons of the whole state.
const INTERVAL: u64 = 4096;

/// Runs `job` in both dialects, an instruction at a time, since a flag may differ for just one.
pub(crate) fn compare(subject: &Subject, job: &Job) -> Result<Option<Divergence>, JobError> {
    let start = || {
        let side = |dialect| {
            let mut job = job.clone();
            job.dialect = Some(dialect);
            Side::reference(subject, &job)
        };
        Ok::<_, JobError>([side(Dialect::Manual)?, side(Dialect::Original)?])
    };
    let Some(step) = first_difference(&mut start()?, limit_of(job), &start)? else { return Ok(None) };

    let [mut manual, mut original] = start()?;
    for side in [&mut manual, &mut original] {
        side.run_to(step - 1);
        side.take_events();
    }
    let before = manual.guest.state().clone();
    // Where the manual cannot even fetch, the original has an instruction to show.
    let at = Step::next_of(&original, &subject.program);
    let mut differences_at = |limit| {
        _ = (manual.run_to(limit), original.run_to(limit));
        let places = differences(&manual, &original, false);
        (
            places.into_iter().map(|place| Mismatch::new(place, &manual, &original)).collect::<Vec<_>>(),
            manual.guest.stop(),
        )
    };
    let (values, stop) = differences_at(step);
    Ok(Some(Divergence {
        between: ["manual", "original"].map(str::to_owned),
        at,
        values,
        difference: documented(subject.program.machine.name, &before, stop).map(str::to_owned),
        lasts: Some(!differences_at(limit_of(job)).0.is_empty()),
        ..Divergence::default()
    }))
}

/// The first step after which the sides differ. `restart` gives them anew.
fn first_difference(
    sides: &mut [Side; 2],
    limit: u64,
    restart: &dyn Fn() -> Result<[Side; 2], JobError>,
) -> Result<Option<u64>, JobError> {
    let differ = |[a, b]: &[Side; 2]| !differences(a, b, false).is_empty();
    let mut agreed = 0;
    for step in 1..=limit {
        let is_over = sides.each_mut().map(|side| side.run_to(step)) != [End::Limit; 2] || step == limit;
        let is_suspect = !same_registers(&sides[0], &sides[1]) || top_of_stack(&sides[0]) != top_of_stack(&sides[1]);
        if !(is_suspect || is_over || step.is_multiple_of(INTERVAL)) {
            continue;
        }
        if differ(sides) {
            // Memory may have differed since some earlier step.
            *sides = restart()?;
            return Ok((agreed + 1..=step).find(|&step| {
                sides.iter_mut().for_each(|side| _ = side.run_to(step));
                differ(sides)
            }));
        }
        if is_over {
            break;
        }
        agreed = step;
    }
    Ok(None)
}

fn top_of_stack(side: &Side) -> Option<i64> {
    let state = side.guest.state();
    let stack = state.layout().stack?;
    Some(state.cell(stack.space, stack.start + (state.reg(stack.pointer) as usize).checked_sub(1)?))
}

/// The documented difference that makes the next instruction of `state` differ. `stop` is what the manual makes of it.
fn documented(machine: &str, state: &State, stop: Option<Stop>) -> Option<&'static str> {
    match machine {
        "consolite" => Some(on_consolite(state)),
        "shorthand" => {
            Some("Backward `b`: the original takes the offset as unsigned, and lands 256 bytes past the label.")
        }
        "fal" => on_fal(state),
        "fml" => on_fml(state),
        "v2mp" => Some(on_v2mp(state, stop)),
        _ => None,
    }
}

fn on_consolite(state: &State) -> &'static str {
    use consolite::isa::{Insn, Op};
    let bytes = state.space(Layout::MEMORY)[state.pc() as usize..].first_chunk();
    match bytes.and_then(|&bytes| Insn::decode(bytes)) {
        None => "Unknown opcode: the manual faults, and the original runs it as `NOP`.",
        Some(insn) if state.reg(davit_ir::Reg(insn.y())) >= 32 => {
            "Shift count: the manual uses all 16 bits of it, and the original only the low five."
        }
        Some(insn) if insn.op == Op::Shl => "`CF` of `SHL`: the original does not notice bits that pass bit 31.",
        Some(_) => "`ZF` and `SF` of `SHRA`: the original sets them from what `SHRL` would have given.",
    }
}

fn on_fal(state: &State) -> Option<&'static str> {
    use fal::isa::{Action, Function, Row};
    let row = Row::all_in(state.space(fal::hardware::PROM)).nth(state.pc() as usize)?;
    Some(match (row.action(), row.alu_function()) {
        (Action::Pop, _) => {
            "`POP SP`: the manual leaves the popped word in `SP`, and the original the old `SP` plus 1."
        }
        (_, Function::Div | Function::Mod) => "`DIV` and `MOD`: the manual rounds down, and the original toward zero.",
        _ => "`LSR`, `ROL` and `ROR`: on the original their value is always 0.",
    })
}

fn on_fml(state: &State) -> Option<&'static str> {
    use fml::isa::{Form, Op};
    Some(match Form::decode(state.cell(Layout::MEMORY, state.pc() as usize))?.op {
        Op::Sub | Op::Div | Op::Mod => "`SUB`, `DIV` and `MOD`: the original takes the operands the other way round.",
        _ => "Skipping: the manual skips an instruction if the test fails, and the original one cell if it holds.",
    })
}

fn on_v2mp(state: &State, stop: Option<Stop>) -> &'static str {
    let pc = state.pc() as usize;
    match stop {
        _ if !pc.is_multiple_of(2) => {
            "Fetch at an odd address: the manual faults, and the original runs the two bytes there."
        }
        _ if pc >= state.space(v2mp::hardware::CODE).len() => {
            "Fetch past the image: the manual faults, and the original runs the data and stack segments as code."
        }
        Some(Stop::Fault(Fault::BadAddress)) => {
            "`ldst` past the data segment: the manual faults, and the original reaches the stack segment."
        }
        Some(_) => {
            "`mul` or `div` by a register with a literal other than 0: the manual faults, and the original ignores it."
        }
        None => "`add` or `sub` to the PC of 0x8000 or more: the original computes `C` from 16 bits, not 17.",
    }
}

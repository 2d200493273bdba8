//! Finding the bugs of emulators in this process. They are davit's reference interpreter with something changed; those
//! that owe nothing to davit are in `examples/emulators`.

use std::collections::BTreeSet;

use davit_batch::job::{Code, Expect, Job};
use davit_batch::report::{self, Output};
use davit_batch::setup::{self, Workspace};
use davit_difftest::Verdict;
use davit_difftest::against::{BreakdownKind, Cases, Emulator, Feature, Report, Selection, Session};
use davit_engine::guest::Guest;
use davit_engine::{Engine, Options};
use davit_frontend::{Dialect, Machine};
use davit_ir::{Layout, Stop};
use serde_json::json;

use crate::job;

fn start(job: &Job) -> Guest {
    let program = Workspace::default().program(job).unwrap();
    let cache = setup::code_cache(&program, job, Options::new(Engine::Reference)).unwrap();
    Workspace::default().guest(cache, job).unwrap()
}

/// Runs `job`, and shows `after_step` the text of each instruction and the guest that has just run it.
fn emulate(job: &Job, mut after_step: impl FnMut(&str, &mut Guest)) -> Expect {
    let (mut guest, limit) = (start(job), job.max_steps.unwrap());
    while guest.take_events(limit).is_none() {
        let text = guest.instruction(guest.state().pc()).map(|(text, _)| text).unwrap_or_default();
        guest.run_to(guest.state().steps() + 1);
        after_step(&text, &mut guest);
    }
    let mut output = Output::default();
    output.take_from(&mut guest);
    Expect::from(&report::outcome(&guest, job, guest.final_stop(limit).unwrap(), output))
}

fn correct(job: &Job) -> Expect {
    emulate(job, |_, _| ())
}

/// Sets a register after each instruction that starts so.
fn clobbering(bugs: &[(&str, &str, i64)]) -> impl Emulator {
    move |job: &Job| {
        emulate(job, |text, guest| {
            for &(_, register, value) in bugs.iter().filter(|(start, ..)| text.starts_with(start)) {
                guest.set_register(register, value).unwrap();
            }
        })
    }
}

fn fuzz(machine: Machine, count: u64, selection: Selection, mut emulator: impl Emulator) -> Report {
    let cases = Cases::new(1, Some(machine), Dialect::Manual, selection, true).unwrap();
    let mut session = Session::of_emulator(&mut emulator);
    (0..count).for_each(|number| session.case(&cases, number));
    session.report()
}

fn check(job: &Job, mut emulator: impl Emulator) -> Verdict {
    Session::of_emulator(&mut emulator).job(job, &Workspace::default())
}

fn only(mnemonics: &str) -> Selection {
    Selection { only: mnemonics.split(' ').map(str::to_owned).collect(), left_out: Vec::new() }
}

fn found(report: &Report) -> BTreeSet<(&str, &str, usize)> {
    report.findings.iter().map(|it| (it.place.as_str(), it.field.as_str(), it.shrunk.instructions)).collect()
}

#[test]
fn a_correct_emulator_gets_no_finding() {
    for machine in Machine::ALL {
        let report = fuzz(machine, 60, Selection::default(), correct);
        assert!(report.passed() && report.machines[machine.name()].not_compared.is_empty(), "{report}");
    }
}

#[test]
fn each_bug_is_listed_once_and_its_job_replays_it() {
    let bugs = [("add", "C", 0), ("xor", "r3", 7), ("sys 2", "C", 1)];
    let report = fuzz(Machine::Shorthand, 400, Selection::default(), clobbering(&bugs));
    assert_eq!(found(&report), [("add", "C", 1), ("sys", "C", 1), ("xor", "a register", 1)].into(), "{report}");
    assert!(report.findings.iter().any(|finding| finding.cases > 5 && finding.forms.len() > 3));
    for finding in &report.findings {
        assert_eq!(check(&finding.shrunk.jobs[0], clobbering(&bugs)).divergence, finding.shrunk.divergence);
    }
}

#[test]
fn a_difference_that_is_overwritten_is_found_early_and_late() {
    for (rounds, step) in [(1, 6), (400, 1203)] {
        let source = format!("MOV R0, {rounds}|1:|DEC R0|BZ 2f|B 1b|2:|NOP|NOP|XOR R1, R0, 5|MOV R1, 0|HLT");
        let verdict = check(&job("fal", &source, json!({})), clobbering(&[("XOR", "R1", 4)]));
        let divergence = verdict.divergence.unwrap();
        assert_eq!((divergence.at.step, divergence.at.line.as_deref()), (step, Some("source:9")));
        assert_eq!(
            (divergence.values[0].name.as_str(), &divergence.values[0].values),
            ("R1", &["5", "4"].map(Into::into))
        );
        assert_eq!(verdict.shrunk.unwrap().instructions, 1);
    }
}

#[test]
fn the_steps_that_were_passed_over_are_compared_once_something_is_found() {
    // Wrong for one step in the middle of a loop, and for good near its end.
    let emulator = |job: &Job| {
        let mut answer = correct(job);
        answer.regs[1].1 += i64::from(matches!(answer.steps, Some(1500 | 1900..)));
        answer
    };
    let verdict = check(&job("fal", "1:|INC R0|B 1b", json!({"max_steps": 2000})), emulator);
    assert_eq!((verdict.divergence.unwrap().at.step, verdict.every_step), (1500, None));
    let passed = check(&job("fal", "1:|INC R0|B 1b", json!({"max_steps": 1800})), emulator);
    assert_eq!((passed.passed(), passed.every_step), (true, Some(1000)));
}

#[test]
fn an_instruction_that_cannot_be_moved_gives_way_to_one_like_it() {
    // It is the count of 18, the address after it, that sets off the bug.
    let source = format!("{}shft 3 0 0|sig", "add 0 0 1|".repeat(8));
    let emulator = |job: &Job| {
        emulate(job, |text, guest| {
            let state = guest.state();
            let count = match text.strip_prefix("shft ").map(|rest| rest.as_bytes()) {
                Some([b'3', _, b'0', ..]) => state.pc() as i64,
                Some([b'1', _, b'0', ..]) => state.reg(davit_ir::Reg(1)),
                _ => 0,
            };
            if count > 16 {
                guest.set_register("R0", 0x1234).unwrap();
            }
        })
    };
    let verdict = check(&job("v2mp", &source, json!({})), emulator);
    assert_eq!((verdict.divergence.unwrap().at.step, verdict.shrunk.unwrap().instructions), (9, 1));
}

#[test]
fn a_stray_store_is_named_by_its_cell() {
    let emulator = |job: &Job| {
        emulate(job, |text, guest| {
            if text.starts_with("PUSH") {
                guest.state_mut().set_cell(Layout::MEMORY, 0x4000, 9);
            }
        })
    };
    let verdict = check(&job("consolite", "MOVI SP 0x100|PUSH A|end:|JMPI end", json!({})), emulator);
    let values = verdict.divergence.unwrap().values;
    assert_eq!(json!(values), json!([{"name": "memory[16384]", "values": ["0", "9"]}]));
}

#[test]
fn a_bug_of_a_circumstance_is_one_finding() {
    let on_fault = |job: &Job| {
        emulate(job, |_, guest| {
            if matches!(guest.stop(), Some(Stop::Fault(_))) {
                guest.set_register("x", 77).unwrap();
            }
        })
    };
    let report = fuzz(Machine::Fml, 100, Selection::default(), on_fault);
    assert_eq!(found(&report), [("an instruction that faults", "a register", 1)].into(), "{report}");

    let without_set = |job: &Job| {
        let mut job = job.clone();
        job.set = None;
        correct(&job)
    };
    let report = fuzz(Machine::Fal, 40, only("ADD MOV XOR"), without_set);
    assert_eq!((report.findings[0].place.as_str(), report.findings.len()), ("the start of a job", 1), "{report}");
}

#[test]
fn an_answer_may_have_only_some_fields_but_not_none() {
    let job = job("consolite", "MOVI A 0x5|end:|JMPI end", json!({}));
    let some = |job: &Job| {
        let mut answer = Expect::default();
        answer.regs = vec![("r2".to_owned(), correct(job).regs[2].1), ("IR".to_owned(), 0)];
        answer
    };
    let verdict = check(&job, some);
    assert!(verdict.passed() && verdict.compared == Some(vec!["regs.A".to_owned()]), "{verdict}");
    assert_eq!(fuzz(Machine::Consolite, 4, only("MOV"), some).machines["consolite"].ignored, ["regs.IR"]);

    let verdict = check(&job, |_: &Job| Expect::default());
    assert_eq!((verdict.passed(), verdict.breakdown.unwrap().kind), (false, BreakdownKind::Empty));
}

#[test]
fn a_panic_is_located_and_shrunk() {
    let emulator = |job: &Job| emulate(job, |text, _| assert!(!text.starts_with("MUL"), "no multiplier yet"));
    let verdict = check(&job("fal", "INC R0|INC R0|MUL R1, R0, R0|HLT", json!({})), emulator);
    let breakdown = verdict.breakdown.unwrap();
    assert!(breakdown.message.contains("no multiplier yet") && breakdown.kind == BreakdownKind::Crash);
    assert_eq!((breakdown.at.unwrap().step, verdict.shrunk.unwrap().instructions), (3, 1));
}

#[test]
fn a_crash_on_the_very_first_step_is_still_the_instructions() {
    let emulator = |job: &Job| emulate(job, |text, _| assert!(!text.starts_with("MUL"), "no multiplier yet"));
    let report = fuzz(Machine::Shorthand, 8, only("add"), |job: &Job| emulate(job, |_, _| panic!("no adder yet")));
    assert_eq!(found(&report), [("add", "crash", 1)].into(), "{report}");
    assert_eq!(check(&job("fal", "MUL R1, R0, R0|HLT", json!({})), emulator).breakdown.unwrap().at.unwrap().step, 1);
}

#[test]
fn an_emulator_that_fails_on_a_limit_of_zero_is_given_it_once() {
    let mut zeros = 0;
    let emulator = |job: &Job| {
        zeros += u32::from(job.max_steps == Some(0));
        assert_ne!(job.max_steps, Some(0));
        clobbering(&[("add", "C", 1)]).run(job)
    };
    let report = fuzz(Machine::Shorthand, 20, only("add"), emulator);
    assert_eq!((found(&report), zeros), ([("add", "C", 1)].into(), 1), "{report}");
}

#[test]
fn slips_are_called_the_other_dialects_only_if_all_are() {
    let original = |job: &Job, bugs: &[(&str, &str, i64)]| {
        let mut job = job.clone();
        job.dialect = Some(Dialect::Original);
        clobbering(bugs).run(&job)
    };
    let report = fuzz(Machine::Fal, 60, only("DIV ROL ADD"), |job: &Job| original(job, &[]));
    assert_eq!(report.follows, Some(Dialect::Original));
    assert!(report.to_string().contains("the manual rounds down"), "{report}");
    assert_eq!(
        fuzz(Machine::Fal, 60, only("DIV ROL ADD"), |job: &Job| original(job, &[("ADD", "Z", 1)])).follows,
        None
    );
}

#[test]
fn cases_and_their_shrinking_keep_to_the_selection() {
    use Feature::*;
    let chosen = ["MOVI STORI ADD JNE", "lc st add bne", "MOV ADD BZ", "MOV ADD JMP", "asgn add cbx"];
    for (machine, mnemonics) in Machine::ALL.into_iter().zip(chosen) {
        let selection =
            Selection { left_out: vec![Set, Load, Events, Settings, CodeChanges, Faults], ..only(mnemonics) };
        let mut strays = Vec::new();
        let watching = |job: &Job| {
            let written = json!(job);
            let allowed = ["id", "machine", "dialect", "image", "cells", "max_steps", "read", "digest"];
            strays.extend(written.as_object().unwrap().keys().filter(|key| !allowed.contains(&key.as_str())).cloned());
            let (at_start, mut adds) = (start(job), 0);
            let mut pc = at_start.state().pc();
            let mut answer = emulate(job, |text, guest| {
                let mnemonic = text.split(' ').next().unwrap();
                let is_chosen = mnemonics.split(' ').any(|chosen| chosen == mnemonic);
                let is_unchanged = at_start.instruction(pc).is_some_and(|(first, _)| first == text);
                if !is_chosen || !is_unchanged || matches!(guest.stop(), Some(Stop::Fault(_))) {
                    strays.push(text.to_owned());
                }
                (pc, adds) = (guest.state().pc(), adds + i64::from(mnemonic.eq_ignore_ascii_case("add")));
            });
            answer.regs[1].1 += adds;
            answer
        };
        let report = fuzz(machine, 24, selection, watching);
        assert!(strays.is_empty() && report.cases() == 24 && !report.passed(), "{strays:?}\n{report}");
    }
}

#[test]
fn a_selection_that_gives_no_case_is_refused() {
    let refusal = |selection| Cases::new(0, Some(Machine::Consolite), Dialect::Manual, selection, false).unwrap_err();
    assert!(refusal(only("ADD PUHS")).to_string().contains("did you mean `PUSH`"));
    assert!(refusal(Selection { left_out: vec![Feature::Faults], ..only("other") }).to_string().contains("no case"));
}

#[test]
fn an_emulator_gets_jobs_that_need_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("in.bin"), [1, 2]).unwrap();
    let fields = json!({
        "set": {"r2": "end", "pc": "start"},
        "load": [{"at": "end+8", "file": folder.path().join("in.bin")}],
        "events": [{"step": 1, "input": 0, "value": 2}, {"step": 0, "input": 0, "value": 1}],
        "meta": {"student": 1}, "note": "mine", "expect": {"steps": 2},
    });
    let mut sent = Job::default();
    let recording = |job: &Job| {
        sent = job.clone();
        correct(job)
    };
    assert!(check(&job("consolite", "NOP|start:|STORI A 0x100|end:|JMPI end", fields), recording).passed());
    let cells = [0, 0, 0, 0, 0x19, 2, 1, 0, 0x31, 0, 8, 0];
    assert_eq!(sent.code.take(), Some(Code::Image(cells.to_vec())));
    let wanted = json!({
        "machine": "consolite", "dialect": "manual", "cells": cells, "max_steps": 1_000_000, "digest": true,
        "set": {"A": 8, "pc": 4}, "load": [{"at": 16, "cells": [1, 2]}], "read": [{"at": 257, "len": 1}],
        "events": [{"step": 0, "input": 0, "value": 1}, {"step": 1, "input": 0, "value": 2}],
    });
    assert_eq!(json!(sent), wanted);
}

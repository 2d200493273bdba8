//! The harness can fail: each bug planted here must be found by a campaign, located, and shrunk.

use davit_difftest::fuzz::{Campaign, Finding};
use davit_difftest::{Candidate, Check, Divergence, Trial};
use davit_engine::{Engine, Observer, Sabotage, Stage};
use davit_frontend::{Machine, consolite, fal, shorthand};
use davit_ir::{BinOp, Block, Cond, Edge, Layout, Lifted, Op, Reason, Reg, Region, Rounding};
use davit_jit::{ExitKind, ExitPoint};
use davit_opt::lanes::{LaneBlock, Target};
use davit_opt::passes::Pass;
use serde_json::json;

use crate::{job, verdicts};

/// Where a bug is, and what it does there.
#[derive(Debug)]
enum Bug {
    Lifter(fn(&mut Lifted)),
    Formation(fn(&mut Region)),
    Pass(Pass, fn(&mut Region)),
    Exits(fn(&mut ExitPoint)),
    Lanes(fn(&mut LaneBlock)),
}

impl Observer for Bug {
    fn observe(&self, stage: &mut Stage<'_>, _: &Layout) {
        match (self, stage) {
            (Bug::Lifter(tamper), Stage::Lifted(lifted)) => tamper(lifted),
            (Bug::Formation(tamper), Stage::Formed(region)) => tamper(region),
            (Bug::Pass(chosen, tamper), Stage::Pass(pass, region)) if chosen == pass => tamper(region),
            (Bug::Exits(tamper), Stage::Compiled(_, compiled)) => compiled.exits.iter_mut().for_each(tamper),
            (Bug::Lanes(tamper), Stage::PlannedForLanes(plan)) => plan.blocks.iter_mut().for_each(tamper),
            _ => {}
        }
    }
}

/// A bug, and the stage that a report must blame for it.
#[derive(Clone, Copy)]
struct Planted {
    sabotage: Sabotage,
    stage: &'static str,
}

fn plant(bug: Bug) -> Planted {
    let stage = match bug {
        Bug::Lifter(_) => "lifter",
        Bug::Formation(_) => "formation",
        Bug::Pass(..) => "optimiser",
        Bug::Exits(_) | Bug::Lanes(_) => "lowering",
    };
    Planted { sabotage: Sabotage { rewriter: Some(Box::leak(Box::new(bug))), ..Sabotage::NONE }, stage }
}

fn in_run_loop(sabotage: Sabotage) -> Planted {
    Planted { sabotage, stage: "lowering" }
}

fn in_lifter(tamper: fn(&mut Lifted)) -> Planted {
    plant(Bug::Lifter(tamper))
}

fn in_pass(pass: Pass, tamper: fn(&mut Region)) -> Planted {
    plant(Bug::Pass(pass, tamper))
}

fn in_exits(tamper: fn(&mut ExitPoint)) -> Planted {
    plant(Bug::Exits(tamper))
}

/// Replaces the operations for which `change` gives another.
fn rewrite<'a>(blocks: impl IntoIterator<Item = &'a mut Block>, change: impl Fn(Op) -> Option<Op>) {
    blocks.into_iter().flat_map(|block| &mut block.insts).for_each(|inst| inst.op = change(inst.op).unwrap_or(inst.op));
}

/// Makes an operation do nothing, without moving the values after it.
const NOTHING: Op = Op::Const(0);

/// How a FAL row for the ALU starts if source cannot write it.
const BY_HAND: &str = "{copper-plate:";

fn check_with(sabotage: Sabotage, mut trials: Vec<Trial>) -> Check {
    trials.iter_mut().for_each(|trial| trial.options.sabotage = sabotage);
    Check::Engines(trials)
}

/// The trial that the options in a report stand for.
fn trial_of(divergence: &Divergence) -> Trial {
    let mut words = divergence.flags.as_deref().unwrap().split(' ').skip(1);
    let mut trial = Trial::new(match words.next().unwrap() {
        "aot" => Candidate::Aot,
        "lanes" => Candidate::Lanes,
        engine => Candidate::Engine(serde_json::from_value(json!(engine)).unwrap()),
    });
    while let Some(flag) = words.next() {
        let options = &mut trial.options;
        match flag {
            "--interval" => trial.interval = words.next().unwrap().parse().unwrap(),
            "--train-steps" => trial.train_steps = words.next().unwrap().parse().ok(),
            "--hot-steps" => options.hot_steps = words.next().unwrap().parse().unwrap(),
            "--region-size" => options.max_part = words.next().unwrap().parse().unwrap(),
            "--without" => options.passes = options.passes.without(Pass::named(words.next().unwrap()).unwrap()),
            _ => options.verify = true,
        }
    }
    trial
}

/// Fuzzes until the bug shows. Asserts that what is printed is small, blames the right stage, replays, and is
/// clean without the bug.
#[track_caller]
fn hunt(machine: &str, engine: impl Into<Candidate>, Planted { sabotage, stage }: Planted) -> Finding {
    let campaign = Campaign {
        cases: Some(3000),
        machine: Machine::named(machine),
        engine: Some(engine.into()),
        sabotage,
        ..Campaign::default()
    };
    let finding = campaign.run(&mut |_| ()).unwrap().findings.pop().expect("the bug was not found");
    assert!(finding.source.lines().filter(|line| line.starts_with(' ')).count() <= 10, "{finding}");
    let blamed = (finding.divergence.panic.is_none() && campaign.engine != Some(Candidate::Lanes)).then_some(stage);
    assert_eq!(finding.divergence.at_fault.as_deref(), blamed, "{finding}");
    let jobs: Vec<_> = finding.jobs.iter().map(|job| job.to_string().parse().unwrap()).collect();
    let replay = |sabotage| verdicts(&check_with(sabotage, vec![trial_of(&finding.divergence)]), &jobs).pop().unwrap();
    assert_eq!(replay(sabotage).divergence.as_ref(), Some(&finding.divergence));
    assert!(replay(Sabotage::NONE).passed());
    finding
}

/// Asserts that the report names one of `mnemonics`, as the instruction or as the source of a wrong value, and a value
/// whose name starts with `value`.
#[track_caller]
fn assert_located(divergence: &Divergence, mnemonics: &[&str], value: &str) {
    let mut named =
        divergence.values.iter().filter_map(|mismatch| mismatch.changed_by.as_ref()).chain([&divergence.at]);
    assert!(named.any(|step| mnemonics.contains(&step.instruction.split(' ').next().unwrap())), "{divergence}");
    assert!(divergence.values.iter().any(|mismatch| mismatch.name.starts_with(value)), "{divergence}");
}

#[test]
fn a_lifter_that_forgets_the_overflow_flag() {
    let bug = in_lifter(|lifted| {
        rewrite([&mut lifted.block], |op| matches!(op, Op::Overflows(BinOp::Add, ..)).then_some(NOTHING));
    });
    assert_located(&hunt("consolite", Engine::Ir, bug).divergence, &["ADD"], "OF");
}

#[test]
fn a_lifter_that_rounds_division_toward_zero() {
    let bug = in_lifter(|lifted| {
        rewrite([&mut lifted.block], |op| match op {
            Op::Binary(BinOp::Div(Rounding::Floor), a, b) => Some(Op::Binary(BinOp::Div(Rounding::Truncate), a, b)),
            _ => None,
        });
    });
    assert_located(&hunt("fal", Engine::Ir, bug).divergence, &["DIV", "ALU", BY_HAND], "R");
}

#[test]
fn a_lifter_that_does_not_check_a_product() {
    let bug = in_lifter(|lifted| {
        rewrite([&mut lifted.block], |op| matches!(op, Op::Overflows(BinOp::Mul, ..)).then_some(NOTHING));
    });
    assert_located(&hunt("fml", Engine::Ir, bug).divergence, &["MUL", "BRL"], "status");
}

#[test]
fn a_lifter_that_draws_nothing() {
    let bug = in_lifter(|lifted| {
        let draws = |op| matches!(op, Op::Store(address, _) if address.space == consolite::hardware::SCREEN);
        rewrite([&mut lifted.block], |op| draws(op).then_some(NOTHING));
    });
    assert_located(&hunt("consolite", Engine::Ir, bug).divergence, &["PIXEL"], "screen[");
}

#[test]
fn a_lifter_that_loses_output() {
    let bug = in_lifter(|lifted| rewrite([&mut lifted.block], |op| matches!(op, Op::Print(_)).then_some(NOTHING)));
    assert_located(&hunt("shorthand", Engine::Ir, bug).divergence, &["sys"], "output");
}

#[test]
fn a_lifter_that_panics() {
    let bug = in_lifter(|lifted| {
        let is_shift = |op| matches!(op, Op::Binary(BinOp::Sar, ..));
        assert!(!lifted.block.insts.iter().any(|inst| is_shift(inst.op)), "shift count out of range");
    });
    let divergence = hunt("consolite", Engine::Ir, bug).divergence;
    assert!(divergence.at.instruction.starts_with("SHRA"));
    assert!(divergence.panic.unwrap().contains("shift count out of range"));
}

#[test]
fn a_step_miscounted_on_a_side_exit() {
    let bug = in_exits(|exit| exit.pending_steps -= i64::from(matches!(exit.kind, ExitKind::Deopt(Reason::Fault(_)))));
    let divergence = hunt("v2mp", Engine::Jit, bug).divergence;
    assert!(
        divergence.values.iter().any(|mismatch| ["steps", "status"].contains(&mismatch.name.as_str())),
        "{divergence}"
    );
}

#[test]
fn a_stale_register_at_a_fault() {
    let bug = in_exits(|exit| {
        if matches!(exit.kind, ExitKind::Deopt(Reason::Fault(_))) {
            exit.constants.retain(|&(reg, _)| reg != Reg(0));
        }
    });
    let divergence = hunt("fml", Engine::Jit, bug).divergence;
    assert!(divergence.values.iter().any(|mismatch| mismatch.name == "x"));
}

#[test]
fn a_flag_not_written_back_when_the_budget_ends() {
    let bug = in_exits(|exit| {
        if matches!(exit.kind, ExitKind::GuardFailed(_)) {
            exit.constants.retain(|&(reg, _)| reg != fal::hardware::N);
        }
    });
    let divergence = hunt("fal", Engine::Auto, bug).divergence;
    assert!(divergence.values.iter().any(|mismatch| mismatch.name == "N" || mismatch.name == "pc"));
}

#[test]
fn a_store_into_code_that_goes_unnoticed() {
    let finding = hunt("consolite", Engine::Jit, in_run_loop(Sabotage { watch_nothing: true, ..Sabotage::NONE }));
    assert!(finding.divergence.ir_after.is_some());
}

#[test]
fn a_store_that_leaves_the_data_segment_unnoticed() {
    // Shorthand's lifter makes no guess, so these are the guards of the segment.
    let bug = in_pass(Pass::Stores, |region| {
        let is_guess = |op| matches!(op, Op::Branch(_, Edge::Deopt(Reason::Guess), _));
        rewrite(&mut region.blocks, |op| is_guess(op).then_some(NOTHING));
    });
    let finding = hunt("shorthand", Engine::Auto, bug);
    assert!(finding.divergence.cured_by.iter().any(|pass| pass == "guess"), "{finding}");
}

#[test]
fn a_missed_invalidation() {
    let finding = hunt("shorthand", Engine::Auto, in_run_loop(Sabotage { trust_code: true, ..Sabotage::NONE }));
    assert!(finding.divergence.ir_after.is_some());
}

fn unsigned_shifts(region: &mut Region) {
    rewrite(&mut region.blocks, |op| match op {
        Op::Binary(BinOp::Sar, a, b) => Some(Op::Binary(BinOp::Shr, a, b)),
        _ => None,
    });
}

#[test]
fn a_fold_that_loses_the_sign() {
    let divergence = hunt("fal", Engine::Jit, in_pass(Pass::Fold, unsigned_shifts)).divergence;
    assert_located(&divergence, &["ASR", "DIV", "MOD", "ALU", BY_HAND], "");
    assert_eq!(divergence.cured_by, ["fold"]);
}

#[test]
fn one_mistake_is_blamed_on_whichever_stage_makes_it() {
    let in_a_lifter = in_lifter(|lifted| {
        let mut region = Region { blocks: vec![lifted.block.clone()], entries: Vec::new() };
        unsigned_shifts(&mut region);
        lifted.block = region.blocks.remove(0);
    });
    let job = job(
        "fal",
        "MOV R0, 500|again:|DEC R0|ASR R1, R0, 1|AND R2, R0, 63|STORE R1, [R2]|B again",
        json!({"max_steps": 9000}),
    );
    for bug in [in_a_lifter, plant(Bug::Formation(unsigned_shifts)), in_pass(Pass::Sink, unsigned_shifts)] {
        let check = check_with(bug.sabotage, vec![Trial::new(Engine::Jit)]);
        let divergence = verdicts(&check, std::slice::from_ref(&job)).remove(0).divergence.unwrap();
        assert_eq!(json!(divergence)["at_fault"], bug.stage, "{divergence}");
    }
}

#[test]
fn the_verifier_stops_a_store_that_has_lost_its_barrier() {
    let bug = in_pass(Pass::Watch, |region| {
        rewrite(&mut region.blocks, |op| matches!(op, Op::Watch(..)).then_some(NOTHING));
    });
    let mut trial = Trial::new(Engine::Jit);
    trial.options.verify = true;
    let job = job("consolite", "again:|RND A|STOR B A|JMPI again", json!({"max_steps": 100}));
    let divergence = verdicts(&check_with(bug.sabotage, vec![trial]), &[job]).remove(0).divergence.unwrap();
    assert!(divergence.panic.unwrap().contains("a store to memory has no write barrier"));
}

#[test]
fn a_bug_in_code_that_was_compiled_ahead_of_time() {
    let bug = in_pass(Pass::Fold, unsigned_shifts);
    assert_eq!(hunt("fal", Candidate::Aot, bug).divergence.cured_by, ["fold"]);

    // Too short for `auto` to compile anything.
    let job = job("fal", "again:|DEC R0|ASR R1, R0, 1|STORE R1, [R2]|INC R2|B again", json!({"max_steps": 500}));
    let check = check_with(bug.sabotage, vec![Trial::new(Engine::Auto), Trial::new(Candidate::Aot)]);
    let divergence = verdicts(&check, &[job]).remove(0).divergence.unwrap();
    assert_located(&divergence, &["ASR"], "R1");
    assert_eq!(divergence.between[1], "aot");
}

#[test]
fn a_live_write_taken_for_dead() {
    let bug = in_pass(Pass::Dead, |region| {
        rewrite(&mut region.blocks, |op| matches!(op, Op::Set(shorthand::hardware::C, _)).then_some(NOTHING));
    });
    let divergence = hunt("shorthand", Engine::Jit, bug).divergence;
    assert_located(&divergence, &["add", "sub", "adc", "sbc"], "C");
    assert_eq!(divergence.cured_by, ["dead"]);
}

#[test]
fn a_branch_made_a_select_with_its_steps_uncounted() {
    let bug = in_pass(Pass::Select, |region| {
        rewrite(&mut region.blocks, |op| matches!(op, Op::Count(..)).then_some(NOTHING))
    });
    assert!(hunt("fal", Engine::Auto, bug).divergence.cured_by.contains(&"select".to_owned()));
}

#[test]
fn a_bounds_check_off_by_one() {
    let bug = in_pass(Pass::Constants, |region| {
        for block in &mut region.blocks {
            let guards = block.insts.iter().filter_map(|inst| match inst.op {
                Op::Branch(condition, Edge::Deopt(Reason::Fault(_)), _) => Some(condition.index()),
                _ => None,
            });
            for guard in guards.collect::<Vec<_>>() {
                if let Op::Compare(Cond::UGE, a, b) = block.insts[guard].op {
                    block.insts[guard].op = Op::Compare(Cond::UGT, a, b);
                }
            }
        }
    });
    let divergence = hunt("fml", Engine::Jit, bug).divergence;
    assert!(divergence.cured_by.contains(&"constants".to_owned()));
}

#[test]
fn a_bug_deep_in_optimised_code_is_reported_at_its_own_step_and_line() {
    // The shift is wrong only once its operand is negative, in round 5001.
    let source = "MOV R0, 5000|again:|DEC R0|ASR R1, R0, 1|ADD R2, R2, R1|XOR R3, R3, R2|INC R4|B again";
    let check = check_with(in_pass(Pass::Fold, unsigned_shifts).sabotage, Trial::lineup());
    let verdict = verdicts(&check, &[job("fal", source, json!({"max_steps": 100_000}))]).remove(0);
    let (text, divergence) = (verdict.to_string(), verdict.divergence.unwrap());
    let start =
        "reference and jit first differ after step 30003, at 2 (again+1): ASR R1, R0, 1\n  source:4: ASR R1, R0, 1";
    assert!(text.starts_with(start) && text.contains("the pass `fold`"), "{text}");
    assert!(text.contains("\n\nThe optimiser is at fault: "), "{text}");
    assert_eq!(
        (divergence.values[0].name.as_str(), &divergence.values[0].values),
        ("R1", &["-1", "2147483647"].map(String::from))
    );
    assert!(divergence.ir_before.unwrap().contains("sar") && !divergence.ir_after.unwrap().contains("sar"), "{text}");
}

#[test]
fn lanes_that_shift_in_the_wrong_bits() {
    let bug = plant(Bug::Lanes(|block| {
        for inst in &mut block.insts {
            if let Op::Binary(op @ BinOp::Sar, ..) = &mut inst.op {
                *op = BinOp::Shr;
            }
        }
    }));
    hunt("fal", Candidate::Lanes, bug);
}

#[test]
fn lanes_that_pass_their_limits() {
    let bug = plant(Bug::Lanes(|block| block.most_steps = 1));
    let divergence = hunt("v2mp", Candidate::Lanes, bug).divergence;
    assert!(divergence.values.iter().any(|mismatch| mismatch.name == "steps"), "{divergence}");
}

#[test]
fn lanes_that_run_on_past_a_fault() {
    let bug = plant(Bug::Lanes(|block| {
        let exits: Vec<usize> = block.exits.iter().map(|exit| exit.at).collect();
        for (index, inst) in block.insts.iter_mut().enumerate() {
            if matches!(inst.op, Op::Branch(_, Edge::Deopt(Reason::Fault(_)), _)) && !exits.contains(&index) {
                inst.op = NOTHING;
            }
        }
    }));
    hunt("v2mp", Candidate::Lanes, bug);
}

#[test]
fn lanes_that_lose_a_register_where_they_join() {
    let bug = plant(Bug::Lanes(|block| block.stale |= block.reads));
    assert!(hunt("shorthand", Candidate::Lanes, bug).divergence.panic.is_none());
}

#[test]
fn lanes_that_leave_a_loop_with_its_registers_unwritten() {
    let bug = plant(Bug::Lanes(|block| {
        let last = block.exits.len() - 1;
        block.exits[..last]
            .iter_mut()
            .filter(|exit| matches!(exit.target, Target::Slot { .. }))
            .for_each(|exit| exit.writes.clear());
    }));
    hunt("fal", Candidate::Lanes, bug);
}

#[test]
fn lanes_that_ignore_a_store_into_code() {
    hunt("shorthand", Candidate::Lanes, in_run_loop(Sabotage { lanes_trust_code: true, ..Sabotage::NONE }));
}

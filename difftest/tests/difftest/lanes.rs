//! Guests in vector lanes against the reference interpreter.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use davit_batch::setup::{self, Workspace};
use davit_difftest::Candidate;
use davit_difftest::fuzz::Campaign;
use davit_engine::guest::Guest;
use davit_engine::lanes::{Gang, Inputs, LANES, LaneStats, Lanes, Leavers, Place, Policy, Results};
use davit_engine::{Engine, Observer, Options, Sabotage, Stage};
use davit_ir::{Layout, Reg, RegSet, Stop};
use davit_jit::Compiler;
use davit_jit::lanes::{Costs, GroupFrame, KernelRequest};
use davit_opt::lanes::Uniformity;
use serde_json::json;

use crate::job;

const POLICIES: [Policy; 3] = [Policy::On, Policy::Always { vectors: true }, Policy::Always { vectors: false }];

/// How a run ended, its steps, its registers, the cell at [`CELL`], and its output.
type Ending = (Stop, u64, Vec<u64>, u64, Vec<u8>);

const CELL: usize = 200;

struct Endings<'a> {
    inputs: &'a Inputs,
    layout: &'a Layout,
    all: Vec<Option<Ending>>,
}

impl Results for Endings<'_> {
    fn halted(&mut self, leavers: &Leavers<'_>) -> bool {
        let columns: Vec<_> = self.layout.regs().map(|reg| leavers.reg(reg)).collect();
        let (codes, steps, cells) = (leavers.exit_codes(), leavers.steps(), leavers.cell(CELL));
        for (run, lane) in leavers.runs() {
            let regs = columns.iter().map(|column| column[lane]).collect();
            self.all[run] = Some((Stop::Halted(codes[lane] as u16), steps[lane], regs, cells[lane], Vec::new()));
        }
        true
    }

    fn finish(&mut self, run: usize, guest: &mut Guest) -> ControlFlow<()> {
        let stop = guest.run_to(self.inputs.limit(run));
        let state = guest.state();
        let regs = state.header().regs[..self.layout.registers.len()].to_vec();
        let cell = state.cell(Layout::MEMORY, CELL) as u64 & self.layout.space(Layout::MEMORY).cell.mask();
        self.all[run] = Some((stop, state.steps(), regs, cell, state.output().to_vec()));
        ControlFlow::Continue(())
    }
}

fn run(
    machine: &str,
    source: &str,
    inputs: &Inputs,
    engine: Engine,
    policy: Policy,
) -> (Vec<Option<Ending>>, LaneStats) {
    let (job, workspace) = (job(machine, source, json!({})), Workspace::default());
    let options = Options { background: false, hot_steps: 500, verify: true, ..Options::new(engine) };
    let cache = setup::code_cache(&workspace.program(&job).unwrap(), &job, options).unwrap();
    let lanes = Lanes::new(&workspace.guest(cache, &job).unwrap(), policy, 0);
    let mut endings = Endings { inputs, layout: lanes.template().layout(), all: vec![None; inputs.len()] };
    assert!(Gang::new(lanes.clone()).run(inputs, &mut endings).is_continue());
    (endings.all, lanes.stats())
}

/// Asserts that lanes end each run as the reference does. Gives the percentage of steps run in them, in vectors.
#[track_caller]
fn share_in_lanes(machine: &str, source: &str, inputs: &Inputs) -> u64 {
    let (wanted, _) = run(machine, source, inputs, Engine::Reference, Policy::Off);
    let shares = POLICIES.map(|policy| {
        let (found, stats) = run(machine, source, inputs, Engine::Auto, policy);
        for (index, (found, wanted)) in found.iter().zip(&wanted).enumerate() {
            assert_eq!(found, wanted, "{policy:?}, on run {index} of {source}");
        }
        100 * stats.steps_in_lanes / stats.steps
    });
    shares[1]
}

fn over(reg: u8, values: impl IntoIterator<Item = u64>, limit: impl Fn(u64) -> u64) -> Inputs {
    let mut inputs = Inputs::default();
    values.into_iter().for_each(|value| inputs.push([(Place::Reg(Reg(reg)), value)], limit(value)));
    inputs
}

/// Every pair of values near the edges of a type, and some between.
fn pairs(regs: [u8; 2], bits: u32) -> Inputs {
    let (mask, top) = (u64::MAX >> (64 - bits), 1u64 << (bits - 1));
    let mut rng = fastrand::Rng::with_seed(bits.into());
    let edges = [0, 1, 2, 3, 7, 15, 16, 31, 32, 255, 256, top - 1, top, top + 1, mask - 1, mask];
    let values: Vec<u64> = edges.into_iter().chain((0..16).map(|_| rng.u64(..) >> rng.u32(..64))).collect();
    let mut inputs = Inputs::default();
    for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
        inputs.push([(Place::Reg(Reg(regs[0])), a & mask), (Place::Reg(Reg(regs[1])), b & mask)], 1000);
    }
    inputs
}

#[test]
fn arithmetic_is_exact_in_vectors_of_every_width() {
    for op in ["ADD", "SUB", "MUL", "DIV", "SHL", "SHRA", "SHRL", "CMP"] {
        // A jump clears the flags, so they are caught in registers.
        let flags = ["JO", "JB", "JS", "JL"].iter().zip(["D", "E", "F", "G"]);
        let each = flags.map(|(jump, reg)| format!("MOV C A|{op} C B|{jump} no{reg}|MOVI {reg} 0x1|no{reg}:|"));
        let source = each.collect::<String>() + "end:|JMPI end";
        assert!(share_in_lanes("consolite", &source, &pairs([2, 3], 16)) > 50, "{op}");
    }
    for op in ["ADD", "SUB", "MUL", "DIV", "MOD", "POW", "ASR", "LSL"] {
        assert!(share_in_lanes("fal", &format!("{op} R2, R0, R1|HLT"), &pairs([0, 1], 32)) > 30, "{op}");
    }
    for op in ["ADD", "SUB", "MUL", "DIV", "MOD", "LES", "XOR"] {
        assert!(share_in_lanes("fml", &format!("{op} x y|MOV s x|HLT"), &pairs([0, 1], 64)) > 20, "{op}");
    }
    let bytes = "add r2 r0 r1|adc r3|sub r4 r0 r1|sbc r5|cpy r6 r0 3|cpy r7 r1 -5|sys 0";
    assert_eq!(share_in_lanes("shorthand", bytes, &pairs([0, 1], 8)), 100);
}

#[test]
fn every_divisor_of_sixteen_bits_gives_the_exact_quotient_near_a_multiple() {
    let mut inputs = Inputs::default();
    for divisor in 1..=0xffff {
        let dividend = 0xffff / divisor * divisor - divisor % 2;
        inputs.push([(Place::Reg(Reg(2)), dividend), (Place::Reg(Reg(3)), divisor)], 10);
    }
    assert_eq!(share_in_lanes("consolite", "DIV A B|end:|JMPI end", &inputs), 100);
}

#[test]
fn division_in_floating_point_is_exact_up_to_its_bound_and_beyond() {
    let mut rng = fastrand::Rng::with_seed(3);
    for (machine, bits, sources) in [
        ("fal", 32, ["DIV R2, R0, R1|HLT", "MOD R2, R0, R1|HLT"]),
        ("fml", 55, ["DIV x y|MOV s x|HLT", "MOD x y|MOV s x|HLT"]),
    ] {
        let mask = if machine == "fal" { u32::MAX.into() } else { u64::MAX };
        let mut inputs = Inputs::default();
        for _ in 0..4000 {
            // Rounding could only go wrong beside a multiple, and with a large dividend.
            let near = rng.i64(..) >> (64 - bits + rng.u32(..7));
            let divisor = (rng.i64(..) >> rng.u32(64 - bits..64)) | 1;
            let dividend = near / divisor * divisor + rng.i64(-1..=1);
            inputs
                .push([(Reg(0), dividend), (Reg(1), divisor)].map(|(reg, it)| (Place::Reg(reg), it as u64 & mask)), 9);
        }
        for source in sources {
            assert!(share_in_lanes(machine, source, &inputs) > 80, "{source}");
        }
    }
}

#[test]
fn a_lane_that_waits_is_not_written_by_a_scatter() {
    // The odd lanes pass the store by, with the address of the cell that is compared.
    let source = format!(
        "AND R2, R0, 1|MOV R1, {CELL}|BZ even|B end|even: AND R1, R0, 2|ADD R1, R1, {CELL}|STORE R0, [R1, 0]|end: HLT"
    );
    assert_eq!(share_in_lanes("fal", &source, &over(0, 0..600, |_| 100)), 100);
}

#[test]
fn lanes_that_leave_without_a_branch_get_the_registers_of_their_own_round() {
    // R1 and R2 are inductions, of which R3 is a copy from the round before, and R4 is neither.
    let source = "again: MOV R3, R2|ADD R2, R2, 5|MUL R4, R1, R0|INC R1|CMP R1, R0|BN again|HLT";
    assert_eq!(share_in_lanes("fal", source, &over(0, (0..700).map(|run| run * 7 % 19), |_| 1000)), 100);
    let short = "MOVI C 0x3|again:|ADD B C|MOV D B|CMP B A|JB again|end:|JMPI end";
    assert_eq!(share_in_lanes("consolite", short, &over(2, (0..700).map(|run| run * 7 % 61), |_| 1000)), 100);
    assert!(share_in_lanes("consolite", short, &over(2, (0..700).map(|run| run * 7 % 61), |value| 2 * value)) > 20);
}

const COUNT_DOWN: &str = "again: STORE R1, [R0, 190]|ADD R1, R1, R0|DEC R0|BN done|B again|done: HLT";

#[test]
fn lanes_leave_a_loop_and_reach_their_limits_at_different_moments() {
    assert_eq!(share_in_lanes("fal", COUNT_DOWN, &over(0, (0..700).map(|run| run % 60), |_| 1000)), 100);
    assert!(share_in_lanes("fal", COUNT_DOWN, &over(0, (0..700).map(|run| run % 60), |value| value * value / 8)) > 50);
}

#[test]
fn guests_that_begin_to_wait_are_left_to_the_engine_that_skips() {
    const LIMIT: u64 = 100_000_000;
    let inputs = over(0, (0..2000).map(|run| run / 1500), |_| LIMIT);
    let (endings, stats) = run("fal", "wait: CMP R0, 0|BZ end|B wait|end: HLT", &inputs, Engine::Auto, Policy::Auto);
    let steps: Vec<u64> = endings.iter().flatten().map(|ending| ending.1).collect();
    assert_eq!(steps, [vec![3; 1500], vec![LIMIT; 500]].concat());
    assert!((1..LIMIT).contains(&stats.steps_in_lanes), "{stats:?}");
}

#[test]
fn steps_are_counted_past_sixteen_bits() {
    let source = "again: AND R2, R0, 1|BZ even|INC R1|even: DEC R0|BN done|B again|done: HLT";
    // The first run is short, so that the plan knows the way out of the loop.
    let values = [9].into_iter().chain((0..20).map(|run| 30_000 + 7 * run));
    assert!(share_in_lanes("fal", source, &over(0, values, |value| 5 * value + 99 + value % 3 * 90_000)) > 95);
}

#[test]
fn a_lane_that_faults_prints_or_patches_its_code_disturbs_no_other() {
    let inputs = over(0, (0..1000).map(|run| run % 250), |_| 1000);
    assert!(share_in_lanes("fml", "MOD x 50|DIV 1000 s|MOV s $200|HLT", &inputs) > 90);
    assert!(share_in_lanes("shorthand", "lc r1 240|blt r0 r1 quiet|sys 1|quiet:|add r2 r0 r0|sys 0", &inputs) > 90);
    // The first group is given up. The next plan reads the operand from each lane's memory.
    assert!(share_in_lanes("shorthand", "lc r1 7|lc r2 0|st r0 r1 r2|lc r3 0|sys 0", &inputs) > 70);
}

#[test]
fn a_lane_that_is_handed_over_has_the_register_whose_next_write_it_will_patch_away() {
    let source = "MOVI B 0x20|MOVI C 0x1|LOADI E other|again:|MOV F B|SUB B C|JNE again|STORI E patch|patch:|MOVI F 0x7|\
        ADD H C|ADD H C|ADD H C|ADD H C|end:|JMPI end|other:|MOVI G 0x7";
    for limit in 100..125 {
        share_in_lanes("consolite", source, &over(2, 0..20, |_| limit));
    }
}

#[test]
fn words_at_odd_addresses_are_split_into_bytes() {
    let source = "MOVI B 0xc5|ADD B A|STOR A B|LOADI C 0xc8|end:|JMPI end";
    assert!(share_in_lanes("consolite", source, &over(2, (0..4 * LANES as u64).map(|run| run % 7), |_| 100)) > 70);
}

#[test]
fn a_seeded_slice_ends_without_divergence() {
    let threads = NonZero::new(2).unwrap();
    let campaign =
        Campaign { seed: 1, cases: Some(150), engine: Some(Candidate::Lanes), threads, ..Campaign::default() };
    let summary = campaign.run(&mut |_| ()).unwrap();
    assert!(summary.findings.is_empty(), "{}", summary.findings[0]);
    for (machine, reach) in &summary.machines {
        assert!(5 * reach.native_steps > reach.compared_steps, "{machine}: {reach:?}");
    }
}

/// Compiles each block of each plan in every way for some processors, and counts the kernels.
#[derive(Debug)]
struct CrossCompiler(AtomicUsize);

impl Observer for CrossCompiler {
    fn observe(&self, stage: &mut Stage<'_>, _: &Layout) {
        let Stage::PlannedForLanes(plan) = stage else { return };
        let frame = GroupFrame::of(plan);
        let compiler = Compiler::baseline(&"aarch64-unknown-linux-gnu".parse().unwrap(), true).unwrap();
        for block in &plan.blocks {
            let uniformity = Uniformity::of(block, RegSet::default());
            let costs = Costs::of(block, &uniformity);
            let ways = [(LANES, true, true), (9, false, true), (9, false, false)];
            for (lanes, is_alone, vectors) in
                ways.into_iter().filter(|&(.., vectors)| !block.is_round || costs.repeats(Some(vectors)))
            {
                let (_, mode) = costs.best(lanes, is_alone, Some(vectors));
                let request = KernelRequest { block, uniformity: &uniformity, mode, frame: &frame, code_rows: &[] };
                assert!(!compiler.compile_kernel(request).unwrap().code().is_empty());
                self.0.fetch_add(1, Ordering::Relaxed);
            }
        }
    }
}

#[test]
fn the_vector_code_compiles_for_aarch64() {
    static COMPILER: CrossCompiler = CrossCompiler(AtomicUsize::new(0));
    let sabotage = Sabotage { rewriter: Some(&COMPILER), ..Sabotage::NONE };
    let campaign =
        Campaign { seed: 2, cases: Some(40), engine: Some(Candidate::Lanes), sabotage, ..Campaign::default() };
    let summary = campaign.run(&mut |_| ()).unwrap();
    assert!(summary.findings.is_empty(), "{}", summary.findings[0]);
    assert!(COMPILER.0.load(Ordering::Relaxed) > 300);
}

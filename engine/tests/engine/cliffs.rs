//! Programs that are hard for a compiler. Work is counted here, never timed.

use std::path::Path;
use std::sync::Arc;

use davit_engine::{CodeCache, Engine, Executor, Module, Options, Stats};
use davit_frontend::{Config, Loader, Machine};
use davit_opt::form::Partition;

use crate::support::{cache, options, run};

/// A loop of nine steps that goes through each of the `arms` of a jump table in turn.
fn jump_table(arms: usize) -> String {
    let jump = format!("top: ADD R1, R1, 7|MOD R1, R1, {arms}|MUL R2, R1, 2|ADD R2, R2, table|NOP|NOP|B R2|table:|");
    (0..arms).fold(jump, |text, arm| text + &format!("ADD R3, R3, {arm}|B top|"))
}

/// What a guest has done by `warm` steps, and by a tenth more.
fn warm_and_later(machine: &str, source: &str, options: Options, warm: u64) -> [Stats; 2] {
    let mut guest = Executor::new(cache(machine, source, Options { verify: false, explain: false, ..options }), 0);
    [warm, warm + warm / 10].map(|steps| {
        run(&mut guest, steps);
        guest.stats()
    })
}

#[test]
fn a_jump_with_more_targets_than_fit_in_a_region_never_leaves_native_code() {
    let arms = Partition::MAX_PART * 2 / 3;
    let callers: String = (0..arms).map(|caller| format!("MOVI A {caller:#x}|CALL f|")).collect();
    let calls = format!("MOVI SP 0xf000|MOVI E 0x1|top:|{callers}JMPI top|f:|MOVI D 0x2|g:|ADD B A|SUB D E|JNE g|RET");
    for (machine, source) in [("fal", jump_table(arms)), ("consolite", calls)] {
        let [warm, later] = warm_and_later(machine, &source, Options { hot_steps: 8000, ..options() }, 4_000_000);
        assert!(later.native_steps - warm.native_steps > 390_000, "{machine}: {warm:?} {later:?}");
        assert!(later.tiering_work - warm.tiering_work < 10_000, "{machine}: {warm:?} {later:?}");
        assert!(later.regions <= 3, "{machine}: {later:?}");
    }
}

#[test]
fn regions_that_lose_more_than_they_win_are_left_alone() {
    let [warm, later] = warm_and_later("fal", &jump_table(40), Options { max_part: 4, ..options() }, 2_000_000);
    assert!(later.regions > 0 && later.tiering_work - warm.tiering_work < 200_000 / 4, "{warm:?} {later:?}");
}

#[test]
fn code_that_keeps_growing_is_compiled_no_more_often_than_can_be_paid_for() {
    // Each arm is first reached when the one before has run for a while, and makes the whole region stale.
    let jump = "top: INC R1|DIV R2, R1, 200|MOD R2, R2, 300|MUL R2, R2, 2|ADD R2, R2, table|B R2|table:|";
    let source = jump.to_owned() + &"INC R3|B top|".repeat(300);
    let hot_steps = 10_000;
    let [_, later] = warm_and_later("fal", &source, Options { hot_steps, ..options() }, 400_000);
    let price = later.compile_work * hot_steps / Options::USUAL_HOT_STEPS;
    assert!(later.regions > 1 && price <= 440_000 / 5 + later.native_steps + hot_steps, "{later:?}");
}

#[test]
fn jit_compiles_what_it_reaches_once_and_surveys_nothing_else() {
    let [_, stats] =
        warm_and_later("fal", &jump_table(200), Options { background: false, ..Options::new(Engine::Jit) }, 2000);
    assert_eq!((stats.regions, stats.compiled_instructions, stats.compile_work), (201, 407, 0));
}

#[test]
fn tables_are_small_for_a_program_at_a_high_address() {
    let loader = Loader { machine: Machine::named("fml"), base: Some(16_000_000), ..Loader::default() };
    let program = loader.source("test", "#again\nINC x\nJMP again\n", Path::new("")).unwrap();
    let config = Config { memory: Some(16_000_100), ..Config::default() };
    let cache = CodeCache::new(Module::new(program.machine, Arc::new(program.image), config).unwrap(), options());
    let mut guest = Executor::new(Arc::clone(&cache), 0);
    while guest.state().steps() < 10_000 {
        guest.run(10_000 - guest.state().steps());
    }
    assert!(guest.stats().native_steps > 9000 && cache.footprint() < 1 << 20, "{}", cache.footprint());
}

#[test]
fn a_guest_that_has_missed_several_regions_catches_up() {
    // Each phase has the region compiled again, and so does patching the first one's operand.
    let phase = |n: usize| format!("MOV -900 y|#p{n}|ADD x 1|MOV s x|INC y|BEQ y 0|JMP p{n}|");
    let source = format!("#top|{}ADD $3 1|MOV s $3|JMP top", (0..6).map(phase).collect::<String>());
    let cache = cache("fml", &source, options());
    let [mut ahead, mut behind] = [0, 0].map(|seed| Executor::new(Arc::clone(&cache), seed));
    run(&mut behind, 2000);
    run(&mut ahead, 300_000);
    assert!(ahead.stats().regions >= 3, "{:?}", ahead.stats());
    run(&mut behind, 300_000);
    assert!(behind.stats().native_steps > 290_000, "{:?}", behind.stats());
}

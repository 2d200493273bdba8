//! Each pass has its effect, and none without its switch.

use davit_ir::passes::{Pass, Passes};
use davit_runtime::engine::{Executor, Options};

use super::support::{cache, options, run};

fn optimised(machine: &str, source: &str, passes: Passes) -> String {
    let mut guest = Executor::new(cache(machine, source, Options { passes, hot_steps: 2000, ..options() }), 0);
    run(&mut guest, 20_000);
    let unit = guest.cache().history().pop().unwrap();
    unit.explanation.as_ref().unwrap().after.display(&guest.cache().target().layout).to_string()
}

/// How often `text` is in the IR with `pass`, and without. Loops stay rolled, to keep the counts plain.
fn counts(pass: Pass, machine: &str, source: &str, text: &str) -> [usize; 2] {
    let others = Passes::ALL.without(Pass::Unroll);
    [others.with(pass), others.without(pass)].map(|passes| optimised(machine, source, passes).matches(text).count())
}

#[test]
fn a_jump_on_three_flags_folds_to_one_comparison() {
    let source = "MOVI C 0x1|again:|ADD A C|RND B|CMP A B|JLE again|JMPI again";
    assert_eq!(counts(Pass::Fold, "consolite", source, "= or "), [0, 1]);
}

#[test]
fn division_by_a_constant_needs_no_divide() {
    assert_eq!(counts(Pass::Fold, "fml", "#again|INC x|MOD x 1000003|MOV s y|JMP again", "floor_rem"), [0, 1]);
}

#[test]
fn a_pop_takes_the_value_pushed() {
    assert_eq!(counts(Pass::Forward, "consolite", "MOVI SP 0x100|again:|PUSH A|POP B|JMPI again", "load"), [0, 1]);
}

#[test]
fn flags_that_are_overwritten_are_not_computed() {
    assert_eq!(counts(Pass::Dead, "fal", "again: INC R1|INC R2|INC R3|B again", "set Z"), [1, 3]);
}

#[test]
fn a_register_set_before_a_loop_is_a_constant_in_it() {
    let others = Passes::ALL.without(Pass::Bounds);
    let reads = |passes| optimised("shorthand", "lc r1 3|again:|add r0 r0 r1|b again", passes).contains("get r1");
    assert_eq!([others, others.without(Pass::Constants)].map(reads), [false, true]);
}

#[test]
fn a_truth_value_that_is_tested_at_once_is_threaded() {
    let source =
        "again:|RND A|CMP A B|JL yes|MOVI M 0x0|JMPI test|yes:|MOVI M 0x1|test:|TST M M|JEQ again|ADD C A|JMPI again";
    let passes = Passes::ALL.without(Pass::Select).without(Pass::Paths);
    let reads = [passes, passes.without(Pass::Thread)].map(|it| optimised("consolite", source, it).contains("get M"));
    assert_eq!(reads, [false, true]);
}

#[test]
fn only_an_unpredictable_branch_becomes_a_select() {
    let source = |mask| format!("MOVI B {mask}|again:|RND A|TST A B|JNE skip|ADD C A|skip:|XOR D C|JMPI again");
    assert_eq!(counts(Pass::Select, "consolite", &source("0x1"), ": count 1"), [1, 0]);
    assert_eq!(counts(Pass::Select, "consolite", &source("0x3f"), ": count 1"), [0, 0]);
}

#[test]
fn a_small_routine_is_copied_into_its_callers() {
    assert_eq!(counts(Pass::Inline, "fml", "#again|JSR up|JSR up|JMP again|#up|INC x|RET", "load jumps")[0], 0);
    let without = optimised("fml", "#again|JSR up|JSR up|JMP again|#up|INC x|RET", Passes::ALL.without(Pass::Inline));
    assert!(without.contains("load jumps"), "{without}");
}

#[test]
fn a_hot_path_is_one_block() {
    let source = "again: INC R1|AND R2, R1, 63|BZ rare|INC R3|B again|rare: DEC R4|B again";
    assert_eq!(counts(Pass::Paths, "fal", source, "\nblock"), [1, 2]);
}

#[test]
fn a_short_loop_is_unrolled() {
    assert_eq!(counts(Pass::Unroll, "fal", "again: MUL R1, R1, R2|B again", "step 0x0"), [4, 1]);
}

#[test]
fn a_guess_spares_the_rare_case() {
    assert_eq!(counts(Pass::Guess, "fal", "again: LOAD R1, [R1]|B again", "select"), [0, 2]);
}

#[test]
fn neighbouring_stores_share_a_check_and_a_fixed_one_needs_none() {
    let source = "MOVI SP 0x100|again:|RND A|PUSH A|PUSH B|PUSH C|STORI A 0x80|JMPI again";
    assert_eq!(counts(Pass::Watch, "consolite", source, "watch"), [1, 4]);
}

#[test]
fn a_result_that_is_popped_at_once_is_never_stored() {
    assert_eq!(counts(Pass::Stores, "fml", "#again|XOR x y|MOV s x|JMP again", "  store"), [0, 1]);
}

#[test]
fn a_loop_that_tests_its_index_needs_no_other_check_of_it() {
    let source = "outer: MOV R1, 0|inner: LOAD R2, [R1]|INC R1|CMP R1, 200|BN inner|B outer";
    let [with, without] = counts(Pass::Bounds, "fal", source, "defer");
    assert!(with == 0 && without > 0, "{with} {without}");
}

#[test]
fn a_run_of_pushes_shares_one_check() {
    let source = "MOV R2, 99|again: LOAD SP, [200]|ADD SP, SP, R2|PUSH R1|PUSH R1|PUSH R1|B again";
    assert_eq!(counts(Pass::Bounds, "fal", source, "defer"), [1, 3]);
}

#[test]
fn a_long_chain_that_only_exits_need_is_computed_once() {
    let code_bytes = |groups| {
        let group = "ALU R0,R0,R1,0,11,1,0,1|ALU R0,R0,R1,7,11,1,0,1|LOAD R2,[R2]|";
        let source = format!("again:|{}MOV R0, 0|B again", group.repeat(groups));
        let mut guest = Executor::new(cache("fal", &source, options()), 0);
        run(&mut guest, 20_000);
        guest.stats().code_bytes
    };
    assert!((1..=5 * code_bytes(50)).contains(&code_bytes(200)));
}

use std::sync::Arc;

use davit_engine::{Engine, Executor, Options};
use davit_ir::Layout;
use davit_opt::form::Partition;

use crate::support::{cache, native_share, options, program, run};

#[test]
fn waiting_for_the_clock_or_an_input_is_native() {
    assert!(native_share("consolite", "MOVI B 0x400|wait:|TIME A|CMP A B|JB wait") >= 99);
    assert!(native_share("consolite", "wait:|INPUT A B|TST A A|JEQ wait") >= 99);
}

#[test]
fn a_loop_that_patches_an_operand_every_round_becomes_native() {
    let consolite = "MOVI C 0x1|MOVI D 0xe|again:|ADD A C|MOVI B 0x0|ADD E B|STOR A D|JMPI again";
    assert!(native_share("consolite", consolite) >= 99);
    assert!(native_share("shorthand", "lc r1 1|lc r2 5|again:|lc r0 0|add r0 r0 r1|st r0 r2 r3|b again") >= 99);
    assert!(native_share("fml", "#again|MOV 0 x|INC x|MOV x $1|JMP again") >= 99);
}

#[test]
fn a_guess_that_is_always_wrong_is_given_up() {
    assert!(native_share("fal", "again: LOAD R1, [R2, -5]|STORE R1, [R2, 300]|INC R3|B again") >= 99);
    assert!(native_share("fml", "MOV -7 y|#again|MUL y 3|ADD s y|DIV s y|MOV s x|JMP again") >= 99);
}

#[test]
fn printing_is_native() {
    assert!(native_share("shorthand", "lc r1 1|again:|add r0 r0 r1|sys 1|b again") >= 98);
}

#[test]
fn a_later_phase_is_compiled_too() {
    assert!(native_share("fal", "MOV R1, -20000|first: INC R1|BN first|second: XOR R2, R2, 5|B second") >= 99);
}

#[test]
fn a_long_loop_is_split_into_regions_that_run_one_into_the_next() {
    let source =
        format!("again:|{}JMPI again", "ADD A B|XOR B A|MOVI C 0x3|ADD B C|".repeat(Partition::MAX_PART * 5 / 8));
    let mut guest = Executor::new(cache("consolite", &source, Options { verify: false, ..options() }), 0);
    run(&mut guest, 1_000_000);
    assert!(guest.stats().native_steps > 700_000, "{:?}", guest.stats());
    let regions = guest.cache().history();
    assert!(regions.len() >= 3 && regions.iter().all(|region| region.members.len() <= Partition::MAX_PART));
}

#[test]
fn a_short_run_compiles_nothing_but_many_add_up() {
    let cache = cache("v2mp", ":again|add 0 0 1|sub 3 3 ~+:again", Options { hot_steps: 5000, ..options() });
    let mut guest = Executor::new(Arc::clone(&cache), 0);
    run(&mut guest, 1000);
    assert_eq!(guest.stats().regions, 0);
    for _ in 0..20 {
        guest.reset(&cache, 0);
        run(&mut guest, 1000);
    }
    assert!(guest.stats().native_steps > 950, "{:?}", guest.stats());
}

#[test]
fn code_that_the_host_changes_between_runs_takes_effect() {
    for options in [options(), Options::new(Engine::Jit)] {
        let mut guest = Executor::new(cache("fml", "#again|ADD x 1|MOV s x|JMP again", options), 0);
        for round in 1..6 {
            guest.state_mut().set_cell(Layout::MEMORY, 1, round);
            run(&mut guest, 30_000 * round as u64);
        }
        assert_eq!(guest.state().header().regs[0], 10_000 * (1 + 2 + 3 + 4 + 5));
    }
}

#[test]
fn a_register_that_the_code_was_specialised_on_may_be_changed_by_the_host() {
    let mut guest = Executor::new(cache("shorthand", "lc r1 1|again:|add r0 r0 r1|b again", options()), 0);
    run(&mut guest, 5001);
    guest.state_mut().header_mut().regs[1] = 3;
    let before = guest.stats().native_steps;
    run(&mut guest, 105_001);
    assert!(guest.stats().native_steps - before > 90_000, "{:?}", guest.stats());
}

#[test]
fn a_restored_state_is_watched_anew() {
    // The store hits the loop's own increment once x has counted down to it.
    let mut guest = Executor::new(
        cache("fml", "MOV 9000 x|#again|ADD y 1|MOV s y|MOV 7 $x|SUB x 3|MOV s x|JMP again", options()),
        0,
    );
    run(&mut guest, 6000);
    let copy = guest.state().clone();
    *guest.state_mut() = copy;
    guest.state_mut().set_reg(davit_ir::Reg(0), 3);
    run(&mut guest, 6008);
    assert_eq!(guest.state().cell(Layout::MEMORY, 3), 7);
}

#[test]
fn code_that_is_found_in_the_data_segment_is_still_patched() {
    // The first loop writes through the pointer at 0x100. The program then jumps through the one at 0x102.
    let source = format!(
        "again:|MOVI C 0x1|MOVI G 0x20|fill:|LOADI D 0x100|ADD A C|STOR A D|SUB G C|JNE fill|{}LOADI E 0x102|JMP E",
        "XOR H A|".repeat(16)
    );
    let mut guest = Executor::new(cache("consolite", &source, Options { max_part: 8, ..options() }), 0);
    guest.state_mut().write_bytes(Layout::MEMORY, 0x100, &[0x40, 0x02]);
    run(&mut guest, 50_000);
    let (regions, layout) = (guest.cache().history(), &guest.cache().module().layout);
    let ir: String =
        regions.iter().map(|region| region.explanation.as_ref().unwrap().after.display(layout).to_string()).collect();
    assert!(ir.contains("store") && !ir.contains("watch"), "{ir}");

    // The store now sets the operand of the first of these instructions.
    let overlay = program("consolite", "again:|MOVI B 0x0|ADD F B|JMPI again").image.bytes;
    guest.state_mut().write_bytes(Layout::MEMORY, 0x4000, &overlay);
    guest.state_mut().write_bytes(Layout::MEMORY, 0x100, &[0x50, 0x00, 0x40, 0x00]);
    run(&mut guest, 52_000);
    guest.state_mut().write_bytes(Layout::MEMORY, 0x100, &[0x40, 0x02]);
    run(&mut guest, 300_000);
    let before = guest.stats().native_steps;
    run(&mut guest, 310_000);
    assert!(guest.stats().native_steps - before > 9000, "{:?}", guest.stats());
}

#[test]
fn constants_cross_from_one_region_to_the_next() {
    let source = format!("MOVI SP 0x4000|again:|{}JMPI again", "PUSH A|ADD A B|POP B|".repeat(40));
    let mut guest = Executor::new(cache("consolite", &source, Options { max_part: 50, ..options() }), 0);
    run(&mut guest, 20_000);
    let (regions, layout) = (guest.cache().history(), &guest.cache().module().layout);
    let ir: String =
        regions.iter().map(|region| region.explanation.as_ref().unwrap().after.display(layout).to_string()).collect();
    assert!(regions.len() >= 3 && !ir.contains("get SP"), "{ir}");
}

#[test]
fn what_was_set_up_while_nothing_was_traced_is_still_known() {
    // The second loop begins long after tracing has had to rest, and before anything is compiled.
    let source = "MOV R1, -100000|first: INC R1|BN first|MOV R2, 12345|second: ADD R3, R3, R2|B second";
    let mut guest = Executor::new(cache("fal", source, Options { hot_steps: 400_000, ..options() }), 0);
    run(&mut guest, 500_000);
    let (regions, layout) = (guest.cache().history(), &guest.cache().module().layout);
    let ir: String =
        regions.iter().map(|region| region.explanation.as_ref().unwrap().after.display(layout).to_string()).collect();
    assert!(ir.contains("R2=12345") && guest.stats().native_steps > 50_000, "{ir}");
}

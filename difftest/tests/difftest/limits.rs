//! Step counts, limits and faults.

use davit_batch::setup::{Workspace, code_cache};
use davit_engine::{Engine, Options};
use davit_ir::Stop;
use serde_json::json;

use crate::{assert_all, assert_gives, job};

/// A hundred rounds of a loop and then a fault: the machine, the source, the steps before it, its address and name.
const FAULTS: [(&str, &str, u64, u64, &str); 5] = [
    ("consolite", "MOVI A 0x64|MOVI B 0x1|a:|SUB A B|JNE a|0xff", 202, 16, "bad_instruction"),
    ("shorthand", "lc r0 100|lc r1 1|a: 0|sub r0 r0 r1|bne r0 r2 a|ret", 202, 9, "stack_underflow"),
    ("fml", "MOV 100 x|#a|DEC x|BGR x 0|JMP a|:800", 300, 7, "bad_instruction"),
    ("v2mp", "asgn 0 0 100|:a|sub 0 0 1|cbx 0 0 1|sub 3 3 ~+:a|word 0xc000", 300, 8, "bad_instruction"),
    ("v2mp", "asgn 0 0 100|:a|sub 0 0 1|cbx 0 0 1|sub 3 3 ~+:a", 300, 8, "bad_address"),
];

#[test]
fn a_bad_instruction_just_past_the_limit_is_not_reached() {
    for (machine, source, steps, pc, fault) in FAULTS {
        let (limit, faulted) =
            (json!({"status": "limit", "steps": steps, "pc": pc}), json!({"fault": fault, "steps": steps, "pc": pc}));
        assert_gives(machine, source, json!({"max_steps": steps}), limit);
        assert_gives(machine, source, json!({"max_steps": steps + 1}), faulted);
    }
}

#[test]
fn steps_before_a_fault_deep_in_a_loop_are_counted_and_the_fault_changes_nothing() {
    assert_gives(
        "fml",
        "MOV 500 x|#a|INC y|DEC x|MOV x s|DIV 7 s|POP|JMP a",
        json!({}),
        json!({"fault": "divide_by_zero", "steps": 2998, "regs": {"x": 0, "y": 500}, "stack": [0]}),
    );
    assert_gives(
        "fml",
        "MOV 1 x|#a|INC y|ADD x x|MOV s x|JMP a",
        json!({}),
        json!({"fault": "overflow", "steps": 250, "regs": {"x": 1i64 << 62, "y": 63}, "stack": []}),
    );
    assert_gives(
        "v2mp",
        ":a|add 0 0 1|stk 1 3|sub 3 3 ~+:a",
        json!({"stack": 402}),
        json!({"fault": "stack_overflow", "steps": 301, "pc": 2, "regs": {"R0": 101, "SP": 400}}),
    );
    assert_gives(
        "v2mp",
        ":a|add 2 2 2|ldst 1 2|sub 3 3 ~+:a",
        json!({"memory": 200}),
        json!({"fault": "bad_address", "steps": 298, "regs": {"LR": 200}}),
    );
    assert_gives(
        "shorthand",
        "a: 15|lc r0 7|jss a",
        json!({}),
        json!({"fault": "stack_overflow", "steps": 513, "regs": {"r0": 7, "r15": 7, "window": 3840, "depth": 256}}),
    );
}

#[test]
fn a_halt_on_the_last_allowed_step_is_a_halt() {
    let halts = [
        ("consolite", "NOP|a:|JMPI a"),
        ("shorthand", "lc r0 1"),
        ("fal", "B -9"),
        ("fml", "NOP|HLT"),
        ("v2mp", "nop|sig"),
    ];
    for (machine, source) in halts {
        assert_gives(machine, source, json!({"max_steps": 2}), json!({"status": "halted", "steps": 2}));
        assert_gives(machine, source, json!({"max_steps": 1}), json!({"status": "limit", "steps": 1}));
    }
}

#[test]
fn a_limit_of_one_runs_one_also_in_hot_code() {
    let counters = [
        ("consolite", "MOVI B 0x1|a:|ADD A B|JMPI a", 2),
        ("shorthand", "lc r1 1|a:|add r0 r0 r1|b a", 0),
        ("fal", "NOP|a: INC R0|B a", 0),
        ("fml", "NOP|#a|INC x|JMP a", 0),
        ("v2mp", "nop|:a|add 0 0 1|sub 3 3 ~+:a", 0),
    ];
    for ((machine, source, counter), engine) in
        counters.into_iter().flat_map(|case| ENGINES.map(|engine| (case, engine)))
    {
        let (job, workspace) = (job(machine, source, json!({})), Workspace::default());
        let options = Options { background: false, hot_steps: 50, ..Options::new(engine) };
        let cache = code_cache(&workspace.program(&job).unwrap(), &job, options).unwrap();
        let mut guest = workspace.guest(cache, &job).unwrap();
        for limit in (0..5).chain(400..440) {
            assert_eq!(guest.run_to(limit), Stop::Limit);
            let state = guest.state();
            assert_eq!((state.steps(), state.header().regs[counter]), (limit, limit / 2), "{machine} on {engine:?}");
        }
    }
}

const ENGINES: [Engine; 4] = [Engine::Reference, Engine::Ir, Engine::Jit, Engine::Auto];

#[test]
fn events_come_exactly_on_their_step() {
    assert_gives(
        "consolite",
        "a:|INPUT A B|TST A A|JEQ a|TIME C|b:|JMPI b",
        json!({"events": [{"step": 3000, "input": 0, "value": 9}], "steps_per_ms": 7}),
        json!({"steps": 3005, "regs": {"A": 9, "C": 429}}),
    );
    let events = [1000, 2001, 3000].map(|step| json!({"step": step, "irq": 1}));
    assert_gives(
        "fml",
        "MOV h q1|#a|INC x|JMP a|#h|MOV x s|RET",
        json!({"events": events, "max_steps": 3000}),
        json!({"stack": [500, 999], "regs": {"depth": 0}}),
    );
}

#[test]
fn nothing_leaks_from_one_job_to_the_next() {
    // Each program reports what it finds, and then dirties it.
    let consolite = "LOADI A 0x100|INPUT B N|RND C|TIME D|MOVI E 0x7|STORI E 0x100|PIXEL G G|COLOR E|TIMERST|a:|JMPI a";
    let blank = crc32fast::hash(&[0; 256 * 192]);
    let cases = [
        (
            "consolite",
            consolite,
            json!({"set": {"G": 5, "COLOR": 3}, "seed": 1, "events": [{"step": 0, "input": 0, "value": 1}]}),
            json!({"regs": {"A": 0, "B": 0, "C": 57888, "D": 0, "G": 0}, "screen_crc32": blank}),
        ),
        (
            "shorthand",
            "js f|f: 2|cpy r5 r0|adc r6|lc r0 255|add r1 r0 r0|sys 1",
            json!({"set": {"r9": 1}}),
            json!({"regs": {"r5": 0, "r6": 0, "r11": 0, "window": 2, "depth": 1}, "output": "\u{ff}"}),
        ),
        (
            "fal",
            "BN 9|LOAD R0, [5]|STORE 7, [5]|DEC SP",
            json!({"set": {"R9": 1}}),
            json!({"regs": {"R0": 0, "R9": 0, "SP": -1}}),
        ),
        (
            "fml",
            "SEM|MOV $50 s|MOV 7 $50|MOV $30000 s|MOV 7 $30000|MOV $65535 s|MOV 7 $65535|JSR a|#a|HLT",
            json!({"set": {"q2": 1}, "events": [{"step": 900, "irq": 2}]}),
            json!({"stack": [1, 0, 0, 0], "regs": {"q2": 0, "depth": 1}}),
        ),
        (
            "v2mp",
            "ldst 0 1|stk 1 2|asgn 1 1 7|ldst 1 1|sig",
            json!({"set": {"SP": 4}}),
            json!({"stack": [0], "exit_code": 7}),
        ),
    ];
    for (machine, source, dirty, expect) in cases {
        let clean = job(machine, source, json!({"digest": true, "expect": expect}));
        assert_all(&[job(machine, source, dirty), clean.clone(), clean]);
    }
}

#[test]
fn the_registers_that_a_job_halts_with_in_a_routine_do_not_reach_the_next() {
    let source = "lc r0 1|js routine|routine: 1|add r0 r0 r1|sys 0";
    crate::assert_all(&vec![crate::job("shorthand", source, json!({"expect": {"regs": {"r0": 1}}})); 4]);
}

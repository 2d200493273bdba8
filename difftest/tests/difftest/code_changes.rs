//! Code that changes, by the guest's own stores or by a job's `load`.

use serde_json::json;

use crate::{assert_all, assert_gives, job};

#[test]
fn a_store_into_the_next_instruction_takes_effect_at_once() {
    // Each adds up the numbers that it writes into the instruction after the store, 200 down to 1.
    let consolite = "MOVI B 0xc8|MOVI C 0x1|a:|STORI B 0xe|MOVI D 0x0|ADD A D|SUB B C|JNE a|b:|JMPI b";
    assert_gives("consolite", consolite, json!({}), json!({"regs": {"A": 20100}}));
    let shorthand = "lc r1 200|lc r2 1|lc r6 9|a:|st r1 r6 r7|lc r3 0|add r0 r0 r3|adc r4|sub r1 r1 r2|bne r1 r7 a";
    assert_gives("shorthand", shorthand, json!({}), json!({"regs": {"r0": 20100 % 256, "r4": 20100 / 256}}));
    let fml = "MOV 200 y|#a|MOV y $5|ADD x 0|MOV s x|DEC y|BGR y 0|JMP a|HLT";
    assert_gives("fml", fml, json!({}), json!({"regs": {"x": 20100}}));
}

#[test]
fn a_store_can_change_what_the_next_instruction_is() {
    // A store moves down through memory until it reaches the instruction after itself, and makes that end the run.
    let consolite = "MOVI B 0x4|MOVI C 0xff00|MOVI D 0x1a8|a:|SUB D B|STOR C D|JMPI a";
    assert_gives("consolite", consolite, json!({}), json!({"fault": "bad_instruction", "pc": 20, "steps": 305}));
    let shorthand = "lc r0 0x0f|lc r1 1|lc r6 112|a:|sub r6 r6 r1|sub r6 r6 r1|st r0 r6 r7|b a";
    assert_gives("shorthand", shorthand, json!({}), json!({"status": "halted", "pc": 12, "steps": 203}));
    let fml = "MOV a x|MOV 108 y|#a|DEC y|MOV 100000 $y|JMP x";
    assert_gives("fml", fml, json!({}), json!({"status": "halted", "pc": 7, "steps": 305}));
}

#[test]
fn a_store_into_a_branch_operand_redirects_a_hot_loop() {
    let consolite = "MOVI B 0x1|MOVI C 0x12c|MOVI D out|a:|ADD A B|CMP A C|JNE b|STORI D 0x1d|b:|JMPI a|out:|JMPI out";
    assert_gives("consolite", consolite, json!({}), json!({"steps": 1205, "pc": 32, "regs": {"A": 300}}));
    let shorthand = "lc r1 1|lc r2 200|lc r3 3|lc r6 16|a:|add r0 r0 r1|bne r0 r2 b|st r3 r6 r7|b:|beq r0 r0 a";
    assert_gives("shorthand", shorthand, json!({}), json!({"steps": 606, "pc": 18, "regs": {"r0": 200}}));
    let fml = "#a|INC x|BEQ x 300|MOV out $7|JMP a|#out|HLT";
    assert_gives("fml", fml, json!({}), json!({"steps": 902, "pc": 8, "regs": {"x": 300}}));
}

#[test]
fn a_store_into_itself_completes_as_it_was_fetched() {
    // The store's own address operand is what it overwrites, so the second round stores elsewhere.
    let read = |at, len| json!({"read": [{"at": at, "len": len}], "max_steps": 500});
    let cells = |at, cells| json!({"read": [{"at": at, "cells": cells}]});
    assert_gives("consolite", "MOVI A 0x1234|a:|STORI A 0x6|JMPI a", read(0x1234, 2), cells(0x1234, vec![0x12, 0x34]));
    assert_gives("fml", "MOV 77 x|#a|MOV x $3|JMP a", read(77, 1), cells(77, vec![77]));
    // This one becomes `sys 1` and `sys 0`, since its second byte is 0x0f.
    let halts = json!({"status": "halted", "steps": 6, "output": "\0"});
    assert_gives("shorthand", "lc r1 0x1f|lc r15 4|a:|st r1 r15 r0|b a", json!({}), halts);
}

#[test]
fn the_original_v2mp_runs_code_that_it_has_just_stored() {
    // The data segment starts at 4, and holds: add 0 0 1, ldst 1 0, a word that this replaces, sub 3 3 4.
    let words = [0x1001u16, 0x9800, 0, 0x2f04];
    let cells: Vec<_> = words.into_iter().flat_map(u16::to_le_bytes).collect();
    let fields =
        json!({"dialect": "original", "set": {"R0": 0x1500}, "load": [{"at": 0, "cells": cells}], "max_steps": 802});
    assert_gives("v2mp", "asgn 2 2 4|nop", fields, json!({"pc": 4, "regs": {"R1": 20100}}));
}

#[test]
fn a_load_replaces_code_that_an_earlier_job_compiled() {
    let cases = [
        ("consolite", "a:|MOVI B 0x1|ADD A B|JMPI a", 3, "A"),
        ("shorthand", "a:|lc r1 1|add r0 r0 r1|b a", 1, "r0"),
        ("fml", "#a|ADD x 1|MOV s x|JMP a", 1, "x"),
    ];
    for (machine, source, operand, sum) in cases {
        let adding = |number: i64| {
            let load = if number == 1 { json!([]) } else { json!([{"at": operand, "cells": [number]}]) };
            let total = if machine == "shorthand" { 1001 * number % 256 } else { 1001 * number };
            job(machine, source, json!({"load": load, "max_steps": 3003, "expect": {"regs": {sum: total}}}))
        };
        assert_all(&[1, 2, 1, 3, 3, 1].map(adding));
    }
}

//! Awkward operands, each as a constant that a compiler can see and as a value that it cannot.

use davit_batch::setup::Workspace;
use serde_json::{Value, json};

use crate::{assert_gives, job};

fn consolite(dialect: &str, mnemonic: &str, a: u16, b: u16, regs: Value) {
    // Every instruction writes the flags, so the run has to end just after this one.
    let fields = json!({"dialect": dialect, "set": {"A": a, "B": b}, "max_steps": 3});
    for before in ["NOP|NOP".to_owned(), format!("NOP|MOVI B {b:#x}"), format!("MOVI A {a:#x}|MOVI B {b:#x}")] {
        let source = format!("{before}|{mnemonic} A B|a:|JMPI a");
        assert_gives("consolite", &source, fields.clone(), json!({"regs": regs}));
        assert_gives(
            "consolite",
            &source,
            json!({"dialect": dialect, "set": fields["set"]}),
            json!({"regs": {"A": regs["A"]}}),
        );
    }
}

fn fal(dialect: &str, mnemonic: &str, x: i32, y: i32, value: i32) {
    let source = format!("{mnemonic} R2, R0, R1|{mnemonic} R3, R0, {y}|{mnemonic} R4, {x}, {y}");
    let regs = json!({"R2": value, "R3": value, "R4": value, "Z": u8::from(value == 0), "N": u8::from(value < 0)});
    assert_gives("fal", &source, json!({"dialect": dialect, "set": {"R0": x, "R1": y}}), json!({"regs": regs}));
}

fn fml(mnemonic: &str, a: i64, b: i64, result: Result<i64, &str>) {
    let expect = result.map_or_else(|fault| json!({"fault": fault, "stack": []}), |value| json!({"stack": [value]}));
    for source in
        [format!("{mnemonic} x y|HLT"), format!("{mnemonic} x {b}|HLT"), format!("MOV {a} x|{mnemonic} x {b}|HLT")]
    {
        assert_gives("fml", &source, json!({"set": {"x": a, "y": b}, "memory": 16, "stack": 4}), expect.clone());
    }
}

/// Runs instructions, and then faults without changing a flag.
fn v2mp(source: &str, set: Value, regs: Value) {
    assert_gives(
        "v2mp",
        source,
        json!({"set": set, "memory": 0, "stack": 0}),
        json!({"fault": "bad_address", "regs": regs}),
    );
}

#[test]
fn the_least_number_divided_by_minus_one() {
    for dialect in ["manual", "original"] {
        fal(dialect, "DIV", i32::MIN, -1, i32::MIN);
        fal(dialect, "MOD", i32::MIN, -1, 0);
    }
    fml("DIV", i64::MIN, -1, Err("overflow"));
    fml("MOD", i64::MIN, -1, Ok(0));
    fml("MUL", i64::MIN, -1, Err("overflow"));
    for source in ["div 0 0 1 0", "div 0 1 1 -1"] {
        v2mp(source, json!({"R0": -32768, "R1": -1, "LR": 5}), json!({"R0": 32768, "LR": 0, "Z": 0, "C": 0}));
    }
    consolite("manual", "DIV", 0x8000, 0xffff, json!({"A": 0, "ZF": 1}));
}

#[test]
fn division_by_zero() {
    consolite("manual", "DIV", 5, 0, json!({"A": 0xffff, "SF": 0, "ZF": 0}));
    fal("manual", "DIV", -5, 0, 0);
    fal("manual", "MOD", -5, 0, 0);
    fml("DIV", 5, 0, Err("divide_by_zero"));
    fml("MOD", 0, 0, Err("divide_by_zero"));
    assert_gives(
        "v2mp",
        "div 0 0 0 0",
        json!({"set": {"R0": 5}}),
        json!({"fault": "divide_by_zero", "regs": {"R0": 5}}),
    );
}

#[test]
fn constant_divisors_round_as_each_machine_says() {
    let floor = |a: i64, b: i64| (i128::from(a) * i128::from(b.signum())).div_euclid(i128::from(b).abs());
    for divisor in [1, 2, 3, 7, 8, 10, 127, -2, -3, -8, -128] {
        for dividend in [-7, i32::MAX, i32::MIN + 1] {
            let quotient = floor(dividend.into(), divisor.into()) as i32;
            fal("manual", "DIV", dividend, divisor, quotient);
            fal("manual", "MOD", dividend, divisor, dividend.wrapping_sub(quotient.wrapping_mul(divisor)));
            fal("original", "DIV", dividend, divisor, dividend / divisor);
            fal("original", "MOD", dividend, divisor, dividend % divisor);
        }
        for dividend in [7, i64::MIN] {
            let quotient = floor(dividend, divisor.into());
            fml("DIV", dividend, divisor.into(), Ok(quotient as i64));
            fml("MOD", dividend, divisor.into(), Ok((i128::from(dividend) - quotient * i128::from(divisor)) as i64));
        }
        let regs = json!({"R0": (-32767 / divisor) as u16, "LR": (-32767 % divisor) as u16});
        v2mp(&format!("div 0 1 1 {divisor}"), json!({"R0": -32767}), regs);
        consolite("manual", "DIV", 0xfffe, divisor as u16, json!({"A": 0xfffe / divisor as u16}));
    }
}

#[test]
fn shifts_by_the_width_and_beyond() {
    let cases = [
        ("manual", "SHL", 0x8001, 15, json!({"A": 0x8000, "CF": 1})),
        ("manual", "SHL", 1, 16, json!({"A": 0, "CF": 1, "ZF": 1})),
        ("manual", "SHL", 0x8000, 32, json!({"A": 0, "CF": 1})),
        ("manual", "SHL", 0, 0xffff, json!({"A": 0, "CF": 0})),
        ("manual", "SHRL", 0xffff, 16, json!({"A": 0})),
        ("manual", "SHRL", 0xffff, 64, json!({"A": 0})),
        ("manual", "SHRA", 0x8000, 256, json!({"A": 0xffff, "SF": 1, "ZF": 0})),
        ("original", "SHL", 0x8000, 17, json!({"A": 0, "CF": 0})),
        ("original", "SHL", 3, 33, json!({"A": 6, "CF": 0})),
        ("original", "SHRL", 0xffff, 32, json!({"A": 0xffff})),
        ("original", "SHRA", 0x8000, 31, json!({"A": 0xffff, "SF": 0, "ZF": 1})),
    ];
    for (dialect, mnemonic, a, b, regs) in cases {
        consolite(dialect, mnemonic, a, b, regs);
    }
    for (mnemonic, x, y, value) in
        [("LSL", 3, 32, 3), ("LSL", 3, -1, i32::MIN), ("ASR", -8, 33, -4), ("ASR", i32::MIN, 31, -1)]
    {
        fal("manual", mnemonic, x, y, value);
    }
    for (count, value, carry) in
        [(15, 0x8000, 1), (16, 0, 1), (32, 0, 1), (-15, 1, 1), (-16, 0, 1), (-32768, 0, 1), (0, 0x8001, 0)]
    {
        v2mp("shft 1 0 0", json!({"R0": 0x8001, "R1": count}), json!({"R0": value, "C": carry}));
    }
    v2mp("shft 0 0 -16", json!({"R0": 0x8000}), json!({"R0": 0, "Z": 1, "C": 1}));
    let regs = json!({"r1": 1, "r2": 0, "r3": 0x80});
    assert_gives(
        "shorthand",
        "cpy r1 r0 7|cpy r2 r0 8|cpy r3 r0 -7",
        json!({"set": {"r0": 255}}),
        json!({"regs": regs}),
    );
}

#[test]
fn one_register_as_both_operands_and_result() {
    let consolite =
        [("ADD", 2), ("SUB", 0), ("MUL", 1), ("DIV", 1), ("XOR", 0), ("SHL", 0), ("SHRA", 0xffff), ("LOAD", 0)];
    for (mnemonic, value) in consolite {
        assert_gives(
            "consolite",
            &format!("{mnemonic} A A|a:|JMPI a"),
            json!({"set": {"A": 0x8001}}),
            json!({"regs": {"A": value}}),
        );
    }
    let stack = json!({"set": {"SP": 0x100}});
    assert_gives("consolite", "PUSH SP|LOAD A SP|POP SP|a:|JMPI a", stack, json!({"regs": {"A": 0x100, "SP": 0x100}}));
    let set = json!({"set": {"r0": 200, "r1": 200, "r2": 200}});
    assert_gives(
        "shorthand",
        "sub r1 r1 r1|add r0 r0 r0|not r2 r2|ld r3 r3 r3",
        set,
        json!({"regs": {"r0": 0x90, "r1": 0, "r2": 55, "r3": 0x13, "C": 1}}),
    );
    for (mnemonic, value) in [("SUB", 0), ("MUL", 9), ("DIV", 1), ("POW", 27), ("MOD", 0), ("LSL", 24), ("ASR", 0)] {
        assert_gives(
            "fal",
            &format!("{mnemonic} R0, R0, R0"),
            json!({"set": {"R0": 3}}),
            json!({"regs": {"R0": value}}),
        );
    }
    for (dialect, sp) in [("manual", 99), ("original", 9)] {
        assert_gives(
            "fal",
            "PUSH 99|POP SP",
            json!({"dialect": dialect, "set": {"SP": 9}}),
            json!({"regs": {"SP": sp}}),
        );
    }
    for (dialect, difference) in [("manual", 5), ("original", -5)] {
        let source = "MOV 2 s|MOV 7 s|SUB s s|MOV s s|MOV $x x|HLT";
        assert_gives("fml", source, json!({"dialect": dialect}), json!({"stack": [difference], "regs": {"x": 26}}));
    }
    let fields = json!({"set": {"LR": 4}, "load": [{"at": 4, "cells": [8, 1]}]});
    assert_gives("v2mp", "ldst 0 2|sig", fields, json!({"regs": {"LR": 0x108}}));
}

#[test]
fn each_immediate_works_at_its_bounds_and_is_refused_one_beyond() {
    // The machine, a source with a hole, the register that shows it, and each bound with the value that it gives.
    let cases = [
        ("shorthand", "lc r0 _", "r0", [(-128, 128), (255, 255)]),
        ("shorthand", "lc r1 1|cpy r0 r1 _", "r0", [(-7, 128), (15, 2)]),
        ("shorthand", "sys _", "r0", [(0, 0), (15, 0)]),
        ("fal", "MOV R0, _", "R0", [(i32::MIN.into(), i32::MIN.into()), (i32::MAX.into(), i32::MAX.into())]),
        ("fml", "MOV _ x|HLT", "x", [(i64::MIN.into(), i64::MIN), (i64::MAX.into(), i64::MAX)]),
        ("v2mp", "add 0 0 _", "R0", [(0, 0), (255, 255)]),
        ("v2mp", "asgn 0 0 _", "R0", [(-128, 0xff80), (127, 127)]),
        ("v2mp", "asgn 0 0 2|mul 0 1 1 _", "R0", [(-128, 0xff00), (127, 254)]),
        ("v2mp", "asgn 0 0 -1|shft 0 0 _", "R0", [(-16, 0), (15, 0x8000)]),
        ("v2mp", "bitw 0 0 1 0 _", "R0", [(0, 1), (15, 0x8000)]),
    ];
    // V2MP's assembler only warns, and keeps the low bits.
    let is_refused = |machine, source: &str| {
        Workspace::default()
            .program(&job(machine, source, json!({})))
            .map_or(true, |program| !program.warnings.is_empty())
    };
    for (machine, source, register, bounds) in cases {
        for ((bound, value), outward) in bounds.into_iter().zip([-1, 1]) {
            let with = |number: i128| source.replace('_', &number.to_string());
            assert_gives(machine, &with(bound), json!({}), json!({"regs": {register: value}}));
            assert!(
                !is_refused(machine, &with(bound)) && is_refused(machine, &with(bound + outward)),
                "{}",
                with(bound)
            );
        }
    }
    let regs = json!({"regs": {"A": 0xffff, "SP": 0x101}});
    assert_gives("consolite", "MOVI A 0xffff|CALL f|a:|JMPI a|f:|RET 0xff", json!({"set": {"SP": 0x200}}), regs);
    assert!(is_refused("consolite", "MOVI A 0x10000") && is_refused("consolite", "RET 0x100"));
}

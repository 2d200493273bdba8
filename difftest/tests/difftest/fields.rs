//! Every value of every operand field, and every kind of instruction at the end of memory.

use davit_batch::job::Job;
use davit_batch::setup::Workspace;
use davit_difftest::{Check, Subject, Trial};
use davit_engine::Engine;
use davit_frontend::{Image, Machine, Program, consolite, fal, fml, shorthand, v2mp};
use serde_json::{Value, json};

use crate::assert_gives;

/// Compares the engines on each image, in the two dialects by turns. Compiling is dear, so only every `stride`th
/// image is compiled.
fn assert_agree(machine: &str, base: u64, mut fields: Value, stride: usize, images: impl Iterator<Item = Vec<u8>>) {
    fields["max_steps"] = json!(40);
    let jobs = ["manual", "original"].map(|dialect| {
        fields["dialect"] = json!(dialect);
        fields.to_string().parse::<Job>().unwrap()
    });
    let engines = [Engine::Ir, Engine::Jit].map(|engine| Trial { interval: 40, ..Trial::new(engine) });
    let [interpreted, compiled] = [&engines[..1], &engines].map(|trials| Check::Engines(trials.to_vec()));
    for (index, bytes) in images.enumerate() {
        let program = Program::from_image(Machine::named(machine).unwrap(), Image::new(base, bytes.clone()));
        let subject = Subject::new(program, vec![jobs[index.count_ones() as usize % 2].clone()], Workspace::default());
        let verdict = if index % stride == 0 { &compiled } else { &interpreted }.subject(&subject).remove(0);
        assert!(verdict.passed(), "{machine} {bytes:02x?}: {verdict}");
    }
}

/// A different value for each register, so that reading the wrong one shows.
fn distinct(prefix: &str, count: i64, value: fn(i64) -> i64) -> Value {
    Value::Object((0..count).map(|number| (format!("{prefix}{number}"), json!(value(number)))).collect())
}

/// Three bytes, each of which takes every value once as `byte` does.
fn spread(byte: u8) -> [u8; 3] {
    [byte, byte.wrapping_mul(37).rotate_left(4), byte.wrapping_mul(101)]
}

fn fml_cells(cells: &[i64]) -> Vec<u8> {
    cells.iter().flat_map(|cell| cell.to_le_bytes()).collect()
}

#[test]
fn every_value_of_every_consolite_field() {
    let operands = consolite::isa::OPCODES.iter().flat_map(|opcode| (0..=255).map(|byte| (opcode.code, spread(byte))));
    let opcodes = (0..=255).map(|code| (code, [2, 3, 4]));
    // A `JB` follows, and either way a halt.
    let image = |(code, [a, b, c]): (u8, [u8; 3])| vec![code, a, b, c, 0x3a, 0, 12, 0, 0x31, 0, 8, 0, 0x31, 0, 12, 0];
    let set = distinct("R", 16, |number| (0x1357 * number * number + number) & 0xffff);
    assert_agree("consolite", 0, json!({"set": set}), 41, operands.chain(opcodes).map(image));
}

#[test]
fn every_value_of_every_shorthand_field() {
    use shorthand::isa::{Insn, OPCODES};
    let insns =
        OPCODES.iter().flat_map(|opcode| (0..=255).map(spread).map(|[a, k, third]| Insn::new(opcode.op, a, k, third)));
    let set = distinct("r", 16, |number| (number * 83 + 200) & 0xff);
    assert_agree("shorthand", 0x1000, json!({"set": set}), 23, insns.map(|insn| insn.encode().to_vec()));
}

#[test]
fn every_fal_register_in_every_place() {
    use fal::isa::{OPCODES, Row};
    let rows = OPCODES.iter().flat_map(|opcode| {
        let with_registers =
            |u: i32| Row { u, x_reg: (u + 14) % 37 - 3, y_reg: (u + 27) % 37 - 3, k: 1, l: 1, ..opcode.fixed };
        (-3..34).map(with_registers)
    });
    let by_hand = (-1..21).flat_map(|code| {
        (-1..15).map(move |function| Row {
            code,
            function,
            a: -7,
            b: 2,
            u: 1,
            v: 2,
            red: 2,
            offset: 1,
            grey: 3,
            ..Row::EMPTY
        })
    });
    let set = distinct("R", 32, |number| number * number * if number % 3 == 0 { -1 } else { 1 });
    assert_agree("fal", 0, json!({"set": set}), 7, rows.chain(by_hand).map(|row| bytemuck::bytes_of(&row).to_vec()));
}

#[test]
fn every_fml_cell() {
    let cells = fml::isa::OPCODES.iter().flat_map(|opcode| opcode.code..opcode.code + 100);
    // Two pushes, the instruction with arguments that can also run, and halts.
    let image = |cell| fml_cells(&[26, -9, 26, 4, cell, 1, 10, 100_000, 100_000, 100_000, 100_000]);
    assert_agree("fml", 0, json!({"set": {"x": 3, "y": 8}, "memory": 12, "stack": 3}), 7, cells.map(image));
}

#[test]
fn every_v2mp_word() {
    // A word with an unused bit set is all of a kind with its neighbours, so a few of those will do.
    let is_distinct = |&word: &u16| {
        v2mp::isa::Insn::decode(word).is_some_and(|insn| (word & insn.op.opcode().unused).count_ones() <= 1)
            || word % 251 == 0
    };
    let fields = json!({"set": {"R0": 0x8765, "R1": 3, "LR": 4, "SP": 4, "C": 1}, "memory": 8, "stack": 10});
    let image = |word: u16| [word, 0x1001, 0xb000].into_iter().flat_map(u16::to_le_bytes).collect();
    assert_agree("v2mp", 0, fields, 61, (0..=u16::MAX).filter(is_distinct).map(image));
}

#[test]
fn each_kind_of_instruction_in_the_last_cell() {
    let jump_to_last = |opcode: &consolite::isa::Opcode| {
        let mut image = vec![0; 1 << 16];
        image[..4].copy_from_slice(&[0x31, 0xff, 0xfc, 0]);
        image[0xfffc..].copy_from_slice(&[opcode.code, 2, 0xff, 0xff]);
        image
    };
    assert_agree(
        "consolite",
        0,
        json!({"set": {"SP": 0xfffd, "N": 0xffff}}),
        1,
        consolite::isa::OPCODES.iter().map(jump_to_last),
    );
    assert_agree("shorthand", 0xffff, json!({"set": {"r0": 255, "r15": 255}}), 1, (0..=255).map(|first| vec![first]));
    let forms =
        fml::isa::Form::all().filter(|(_, form)| form.a == form.b || form.len > 1).map(|(cell, _)| fml_cells(&[cell]));
    assert_agree("fml", 4, json!({"memory": 5, "stack": 2}), 3, forms);
    let rows = fal::isa::OPCODES.iter().map(|opcode| bytemuck::bytes_of(&opcode.fixed).to_vec());
    assert_agree("fal", 0, json!({}), 1, rows);
    let in_last_word = |opcode: v2mp::isa::Opcode| {
        let last = v2mp::isa::Insn::new(opcode.op, &[1, 3, 0]).encode();
        [0x5b00, 0x1001].into_iter().chain([0; 32765]).chain([last]).flat_map(u16::to_le_bytes).collect()
    };
    assert_agree(
        "v2mp",
        0,
        json!({"set": {"LR": 0xfffe, "R1": 1}}),
        1,
        v2mp::isa::OPCODES.into_iter().map(in_last_word),
    );
}

#[test]
fn what_passes_the_last_cell_wraps_or_faults() {
    // `LOADI A 0xffff` reads its own last byte and the first of memory, and is followed by address 0.
    let fields = json!({"load": [{"at": 0xfffc, "cells": [5, 2, 0xff, 0xff]}], "max_steps": 200});
    assert_gives("consolite", "JMPI 0xfffc", fields, json!({"pc": 0, "regs": {"A": 0xff31}}));
    // The operand of `lc r1` is the `sys 0` that follows the image, at address 0.
    let fields = json!({"base": 0xffff, "load": [{"at": 1, "cells": [0x0f]}]});
    assert_gives("shorthand", ".byte 0x10", fields, json!({"status": "halted", "pc": 1, "regs": {"r1": 15}}));
    assert_gives("fml", "NOP|:6", json!({"memory": 2}), json!({"fault": "bad_address", "pc": 1, "steps": 1}));
    assert_gives("fml", "BLE x y", json!({"memory": 1}), json!({"fault": "bad_address", "pc": 2, "steps": 1}));
    assert_gives("fal", "B 2147483647", json!({}), json!({"exit_code": 0, "pc": i32::MAX, "steps": 2}));
    assert_gives(
        "v2mp",
        "nop",
        json!({"dialect": "original", "memory": 2, "stack": 2}),
        json!({"fault": "bad_address", "pc": 6}),
    );
}

//! The instruction tables.

use davit_frontend::{Config, Dialect, consolite, fal, fml, shorthand, v2mp};

use crate::{boot, machine};

#[test]
fn instructions_are_described_with_the_address_after_them() {
    let push_r3 = fal::isa::Row {
        code: 13,
        k: 1,
        x_reg: -2,
        u: -2,
        offset: -1,
        weight_x: 1,
        red: 1,
        l: 1,
        y_reg: 3,
        ..fal::isa::Row::EMPTY
    };
    let by_hand = fal::isa::Row { code: 3, a: 7, ..fal::isa::Row::EMPTY };
    let cases: [(&str, &[u8], &str, u64); 14] = [
        ("consolite", &[0x07, 0xf2, 0x12, 0x34], "MOVI A 0x1234", 4),
        ("consolite", &[0x33, 0x12, 0x35, 0xff], "JNE 0x1235", 4),
        ("consolite", &[0x03, 0x00], "RET", 4),
        ("consolite", &[0xbc, 0x99, 0x32, 0x11], "0xbc993211", 4),
        ("shorthand", &[0x31, 0xe2], "cpy r3 r2 -2", 2),
        ("shorthand", &[0x59, 0xfe, 0x21], "bne r1 r2 0xfffe", 3),
        ("shorthand", &[0x2c, 0x34, 0x12], "js 0x1234 ; count 2", 3),
        ("fml", bytemuck::cast_slice(&[485i64, 9, 4]), "SUB $9 4", 3),
        ("fml", bytemuck::cast_slice(&[150i64]), "INC x", 1),
        ("fml", bytemuck::cast_slice(&[386i64]), ":386", 1),
        ("v2mp", &[0xfd, 0x3e], "mul 1 1 1 -3", 2),
        ("v2mp", &[0x01, 0x11], "word 0x1101", 2),
        ("fal", bytemuck::bytes_of(&push_r3), "PUSH R3", 1),
        ("fal", bytemuck::bytes_of(&by_hand), "{copper-plate: 3, A: 7}", 1),
    ];
    for (name, bytes, text, next) in cases {
        let state = boot(name, 0, bytes, Config::default()).unwrap();
        let describe = |pc| machine(name).hardware().describe(&state, &Config::default(), pc);
        assert_eq!(describe(0), Some((text.to_owned(), next)));
        assert_eq!((describe(1 << 16), describe(u64::MAX)), (None, None), "{name}");
    }
}

#[test]
fn consolite_has_45_opcodes_and_ignores_unused_bits() {
    use consolite::isa::{Insn, Op};
    assert_eq!((0..=255).filter_map(Op::decode).count(), 45);
    assert_eq!(Insn::new(Op::Stori, 3, 9, 0xabcd).encode(), [0x19, 3, 0xab, 0xcd]);
    assert!(Insn::decode([0x0a, 0x02, 0x03, 0]).unwrap().is_canonical());
    assert!(!Insn::decode([0x0a, 0x12, 0x03, 0]).unwrap().is_canonical());
}

#[test]
fn shorthand_lengths_follow_from_the_first_byte() {
    use shorthand::isa::Insn;
    for first in 0..=255u8 {
        let len = match (first & 15, first >> 4) {
            (9, 0 | 7) | (0..=8 | 13, _) => 2,
            (9 | 12, _) => 3,
            _ => 1,
        };
        let insn = Insn::decode([first, 1, 2]);
        assert_eq!(Insn::new(insn.op, insn.a(), 1, 2).encode(), &[first, 1, 2][..len]);
    }
}

#[test]
fn fml_has_803_valid_cells() {
    use fml::isa::{Form, Op};
    assert_eq!((-1000..400_000).filter_map(Form::decode).count(), 803);
    assert_eq!([i64::MIN, i64::MAX, 1 << 32].map(Form::decode), [None; 3]);
    for (cell, form) in Form::all() {
        let ignored_digit = if matches!(form.op, Op::Inc | Op::Dec) { cell % 100 / 10 * 10 } else { 0 };
        assert_eq!(form.encode(), cell - ignored_digit);
        assert_eq!(Form::new(form.op, form.a, form.b), Some(form));
    }
}

#[test]
fn v2mp_reserves_the_documented_words() {
    use v2mp::isa::{Insn, OPCODES};
    let allowed = |op, dialect| {
        (0..=u16::MAX).filter_map(Insn::decode).filter(|insn| insn.op == op && !insn.is_reserved(dialect)).count()
    };
    let manual = [1, 1036, 1036, 1028, 1028, 780, 140, 436, 514, 8, 30, 1];
    assert_eq!(OPCODES.map(|opcode| allowed(opcode.op, Dialect::Manual)), manual);
    let original = [1, 1036, 1036, 2048, 2048, 780, 140, 436, 514, 8, 30, 1];
    assert_eq!(OPCODES.map(|opcode| allowed(opcode.op, Dialect::Original)), original);
}

#[test]
fn fal_rows_decode_to_the_instruction_that_made_them() {
    use fal::isa::{Insn, OPCODES, Operand, Row};
    for opcode in &OPCODES {
        let choices = [Operand { register: Some(5), number: 6 }, Operand::register(7), Operand::number(20)];
        let operand = |slot: &fal::isa::Slot| choices.into_iter().find(|&choice| slot.accepts(choice)).unwrap();
        let insn = Insn::new(opcode, opcode.slots.iter().map(operand));
        assert_eq!(Insn::decode(&insn.encode()), Some(insn));
        assert_eq!(Insn::decode(&Row { k: 2, ..insn.encode() }), None);
    }
}

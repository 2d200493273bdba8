use davit_frontend::Program;
use davit_frontend::fal::isa::{Insn, Row};

use crate::support::{assemble, check_diagnostics, refusal};

pub fn rows(program: &Program) -> Vec<Row> {
    Row::all_in(&program.image.bytes).collect()
}

/// The instructions in plain form, without the `HLTG` at the end.
fn plain(source: &str) -> String {
    let texts: Vec<_> =
        rows(&assemble("fal", source)).iter().map(|row| Insn::decode(row).unwrap().to_string()).collect();
    assert_eq!(texts.last().unwrap(), "HLTG");
    texts[..texts.len() - 1].join("; ")
}

#[test]
fn operands_take_every_form() {
    let store = Row { code: 2, l: 1, y_reg: -1, k: 1, x_reg: -2, a: -3, ..Row::EMPTY };
    assert_eq!(rows(&assemble("fal", "store pc,[sp,-0b11],"))[0], store);
    assert_eq!(plain("LOAD r1 [0x_1f]\nLOAD R31,,[R0]\nPUSH +1_000"), "LOAD R1, [31]; LOAD R31, [R0]; PUSH 1000");
    assert_eq!(plain("ALU R1 R2 3 4 5 6 7 8\nTST -0x80000000"), "ALU R1, R2, 3, 4, 5, 6, 7, 8; TST -2147483648");
}

#[test]
fn numeric_labels_are_the_nearest_and_symbolic_ones_hide_everything() {
    assert_eq!(plain("1: B 1b\n1: B 1f\nB 1b\n1:"), "B 0; B 3; B 1");
    assert_eq!(plain("NOP\nR1: PUSH R1\n77: PUSH 77\n0b: PUSH 0b"), "NOP; PUSH 1; PUSH 2; PUSH 3");
}

#[test]
fn definitions_apply_once_and_to_later_definitions() {
    assert_eq!(plain("#def a 5\n#def a 6\n#DEF go B\ngo a\ngo 5"), "B 5; B 6");
}

#[test]
fn macros_expand_before_definitions_and_their_arguments_are_read_again() {
    let source = "twice put 4\nPUSH k\n#macro twice 2\n$0 $1\n$0 $1\n#endm\n#macro put 1\n1: PUSH 1b\n#def k $0\n#endm";
    assert_eq!(plain(source), "PUSH 0; PUSH 1; PUSH 4");
}

#[test]
fn calls_nest_exactly_a_thousand_deep() {
    let chain = |depth: usize| {
        let links: String = (1..depth).map(|n| format!("#macro m{n} 0\nm{}\n#endm\n", n + 1)).collect();
        format!("m1\n{links}#macro m{depth} 0\nNOP\n#endm")
    };
    assert_eq!(plain(&chain(1000)), "NOP");
    assert!(refusal("fal", &chain(1001)).contains("limit of 1000\n --> main.asm:1:1"));
}

#[test]
fn an_error_in_a_body_shows_the_calls_that_led_to_it() {
    let text = refusal("fal", "#macro a 1\nINC $0\n#endm\n#macro b 0\na 5\n#endm\nb");
    let places: Vec<_> = text.lines().filter_map(|line| line.trim().strip_prefix("--> main.asm:")).collect();
    assert_eq!(places, ["2:5", "5:1", "7:1"]);
}

#[test]
fn every_error_is_reported_with_a_hint() {
    check_diagnostics(
        "fal",
        "#macro ping 0 <<= leads back to itself
         pong
         #endm
         #macro pong 0
         ping
         named: NOP <<= cannot define a symbolic label
         #endm
         #macro pair 2
         pair <<= leads back to itself
         #endm
         #macro one 1
         PUSH $1 <<= must be $0 to $0
         #endm
         one 1
         one 1, <<= each comma and bracket counts
         top: one 1 <<= no label before it
         JMP top <<= the jump is `B`
         B tpo <<= did you mean `top`?
         B 2f <<= no label `2:` after
         MOV R1, 0xffffffff <<= the same bits are `-1`
         MOV R1, #5 <<= write `5`
         MOV R32, 0 <<= must be R0 to R31
         MOV R1, [4] <<= only `LOAD` and `STORE`
         LOAD R1, [4, R2] <<= expected an address
         ADD R1, R2 <<= write `ADD REGISTER, VALUE, VALUE`
         #endm <<= has no `#macro`",
    );
}

#[test]
fn a_row_without_an_assembly_form_is_shown_and_does_not_assemble() {
    let mut program = assemble("fal", "NOP");
    program.image.bytes[0] = 3;
    assert!(refusal("fal", &program.disassemble()).contains("{copper-plate: 3}"));
}

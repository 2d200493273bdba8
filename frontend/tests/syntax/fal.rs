use std::io::{Read, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use davit_frontend::Program;
use davit_frontend::fal::isa::{Insn, Row};
use serde_json::{Value, json};

use crate::support::{assemble, check_diagnostics, on, refusal};

fn rows(program: &Program) -> Vec<Row> {
    Row::all_in(&program.image.bytes).collect()
}

/// The instructions in plain form, without the `HLTG` at the end.
fn plain(source: &str) -> String {
    let texts: Vec<_> =
        rows(&assemble("fal", source)).iter().map(|row| Insn::decode(row).unwrap().to_string()).collect();
    assert_eq!(texts.last().unwrap(), "HLTG");
    texts[..texts.len() - 1].join("; ")
}

fn unpack(file: &[u8]) -> Value {
    let compressed = STANDARD.decode(file.strip_prefix(b"0").unwrap().strip_suffix(b"\n").unwrap()).unwrap();
    let mut json = String::new();
    flate2::read::ZlibDecoder::new(&compressed[..]).read_to_string(&mut json).unwrap();
    serde_json::from_str(&json).unwrap()
}

pub fn pack(json: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(json).unwrap();
    format!("0{}", STANDARD.encode(encoder.finish().unwrap())).into_bytes()
}

fn read(entities: Value) -> Result<Vec<Row>, String> {
    let file = pack(json!({"blueprint": {"entities": entities}}).to_string().as_bytes());
    on("fal").image("p", &file).map(|program| rows(&program)).map_err(|error| error.to_string())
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
fn a_blueprint_is_wired_as_the_computer_needs() {
    let json = unpack(&assemble("fal", "BZ 9").image_file());
    let entities = json["blueprint"]["entities"].as_array().unwrap();
    let place = |entity: &Value| {
        format!("{}@{},{}", entity["name"].as_str().unwrap(), entity["position"]["x"], entity["position"]["y"])
    };
    assert!(entities.iter().zip(1..).all(|(entity, number)| entity["entity_number"] == number));
    assert_eq!(
        entities[5..].iter().map(place).collect::<Vec<_>>().join(" "),
        "stone-wall@3,-1 small-lamp@-1,-2 small-lamp@2,-2 \
         arithmetic-combinator@-2.5,0 small-lamp@-1,0 constant-combinator@0,0 decider-combinator@1.5,0 \
         arithmetic-combinator@-2.5,1 small-lamp@-1,1 constant-combinator@0,1 decider-combinator@1.5,1"
    );

    let mut ends = Vec::new();
    for (entity, number) in entities.iter().zip(1_u64..) {
        for (point, colour) in [(1, "red"), (1, "green"), (2, "red"), (2, "green")] {
            let others = entity["connections"][point.to_string()][colour].as_array().into_iter().flatten();
            let end = |other: &Value| (other["entity_id"].as_u64().unwrap(), other["circuit_id"].as_u64().unwrap());
            ends.extend(others.map(|other| (colour, (number, point), end(other))));
        }
    }
    assert!(ends.iter().all(|&(colour, here, there)| ends.contains(&(colour, there, here))));
    ends.retain(|(_, here, there)| here < there);
    ends.sort();
    let wires: Vec<_> =
        ends.iter().map(|(colour, a, b)| format!("{:.1}{}.{}-{}.{}", colour, a.0, a.1, b.0, b.1)).collect();
    assert_eq!(
        wires.join(" "),
        "g7.1-10.1 g8.1-12.2 g10.1-12.1 g10.1-14.1 g12.2-16.2 g14.1-16.1 \
         r9.1-10.1 r9.2-13.1 r10.1-12.1 r11.1-12.1 r13.1-14.1 r14.1-16.1 r15.1-16.1"
    );
    assert_eq!(
        entities[10]["control_behavior"]["filters"],
        json!([
            {"signal": {"type": "item", "name": "copper-plate"}, "count": 7, "index": 1},
            {"signal": {"type": "virtual", "name": "signal-A"}, "count": 9, "index": 2},
            {"signal": {"type": "virtual", "name": "signal-C"}, "count": 1, "index": 3},
        ])
    );
}

#[test]
fn a_blueprint_is_read_as_the_game_exports_it() {
    let filter = |name: &str, count: i32| json!({"signal": {"name": name}, "count": count});
    let at = |y: f64, behaviour: Value| json!({"name": "constant-combinator", "position": {"x": 4.5, "y": y}, "control_behavior": behaviour});
    let entities = json!([
        at(2.5, json!({"filters": [filter("signal-A", i32::MAX), filter("signal-A", 1), filter("wood", 3)]})),
        {"name": "inserter", "position": {"x": 0, "y": 0}, "control_behavior": {"filters": 7}},
        at(0.5, json!({"filters": [filter("copper-plate", 1)], "is_on": false})),
        at(-9.5, json!({"filters": [filter("copper-plate", 1)]})),
        at(3.5, json!({"filters": {}})),
    ]);
    let wanted = [Row { code: 1, ..Row::EMPTY }, Row::EMPTY, Row { a: i32::MIN, ..Row::EMPTY }, Row::EMPTY];
    assert_eq!(read(entities).unwrap(), wanted);

    let beside = json!({"name": "constant-combinator", "position": {"x": 5.5, "y": 1}});
    assert!(read(json!([at(0.5, json!({})), beside])).unwrap_err().contains("not in one column"));
    assert!(read(json!([at(0.5, json!({"sections": {}}))])).unwrap_err().contains("Factorio 2"));
    assert!(read(json!([])).unwrap_err().contains("no constant combinators"));
}

#[test]
fn a_blueprint_may_be_wrapped_but_not_cut_short() {
    let program = assemble("fal", "MOV R1, 2");
    let file = program.image_file();
    let wrapped = file.chunks(60).collect::<Vec<_>>().join(&b"\r\n  "[..]);
    assert_eq!(on("fal").image("p", &wrapped).unwrap().image, program.image);
    for lost in [5, 9, 200] {
        assert!(on("fal").image("p", &file[..file.len() - lost]).unwrap_err().to_string().contains("cut short"));
    }
}

#[test]
fn a_row_without_an_assembly_form_is_shown_and_does_not_assemble() {
    let mut program = assemble("fal", "NOP");
    program.image.bytes[0] = 3;
    assert!(refusal("fal", &program.disassemble()).contains("{copper-plate: 3}"));
}

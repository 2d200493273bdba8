//! FAL's image files.

use std::io::{Read, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use davit_frontend::fal::isa::Row;
use davit_frontend::kit::limits;
use davit_frontend::{Loader, Machine};
use serde_json::{Value, json};

use crate::fal::rows;
use crate::support::{assemble, on};

const COUNTDOWN: &str = "MOV R1, 3\ntop: DEC R1\nBN 1f\nB top\n1: HLTB";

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

/// The JSON of a program in each format.
pub fn in_each_format(source: &str) -> Vec<Value> {
    let image = assemble("fal", source).image;
    Machine::Fal.syntax().image_formats().iter().map(|format| unpack(&(format.write)(&image))).collect()
}

/// The entities of a document, after mirroring from left to right and then turning clockwise.
fn moved(document: &Value, mirrored: bool, turns: u64) -> Vec<Value> {
    let quarter = if document["blueprint"]["wires"].is_array() { 4 } else { 2 };
    let mut entities = document["blueprint"]["entities"].as_array().unwrap().clone();
    for entity in &mut entities {
        let [mut x, mut y] = ["x", "y"].map(|axis| entity["position"][axis].as_f64().unwrap());
        let mut facing = entity["direction"].as_u64().unwrap_or(0) / quarter;
        if mirrored {
            (x, facing) = (-x, 4 - facing);
        }
        for _ in 0..turns {
            (x, y, facing) = (-y, x, facing + 1);
        }
        entity["position"] = json!({"x": x - 100.0, "y": y + 7.0});
        entity["direction"] = (facing % 4 * quarter).into();
    }
    // The game numbers entities anew, in an order of its own.
    entities.rotate_left(11);
    entities
}

/// Every rotation and mirror image.
fn symmetries() -> impl Iterator<Item = (bool, u64)> {
    [false, true].into_iter().flat_map(|mirrored| (0..4).map(move |turns| (mirrored, turns)))
}

fn without(mut entities: Vec<Value>, names: &[&str]) -> Value {
    entities.retain(|entity| !names.iter().any(|name| entity["name"] == *name));
    entities.into()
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
    assert!(read(json!([at(0.5, json!({})), beside])).unwrap_err().contains("not in one line"));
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
fn every_rotation_and_mirror_image_gives_the_same_program() {
    let wanted = rows(&assemble("fal", COUNTDOWN));
    for document in in_each_format(COUNTDOWN) {
        for (mirrored, turns) in symmetries() {
            for lost in [&[][..], &["small-lamp"], &["stone-wall"]] {
                let found = read(without(moved(&document, mirrored, turns), lost));
                assert_eq!(found.as_ref(), Ok(&wanted), "mirrored: {mirrored}, turns: {turns}, without {lost:?}");
            }
        }
    }
}

#[test]
fn without_a_head_only_an_upright_column_is_read() {
    for document in in_each_format(COUNTDOWN) {
        let headless =
            |mirrored, turns| read(without(moved(&document, mirrored, turns), &["small-lamp", "stone-wall"]));
        assert_eq!(headless(false, 0), Ok(rows(&assemble("fal", COUNTDOWN))));
        for (mirrored, turns) in [(false, 1), (false, 2), (false, 3), (true, 0), (true, 1), (true, 3)] {
            assert!(headless(mirrored, turns).unwrap_err().contains("is turned or mirrored, and has no head"));
        }
    }
}

#[test]
fn only_what_stands_where_a_head_would_counts_as_one() {
    let wanted = rows(&assemble("fal", COUNTDOWN));
    let upright = || in_each_format(COUNTDOWN)[0]["blueprint"]["entities"].as_array().unwrap().clone();
    let at = |name: &str, x: i32, y: i32| json!({"name": name, "position": {"x": x, "y": y}});
    // Six rows, no head, and below them a wall and the lamps of rows that were taken out.
    let mut entities = upright().split_off(8);
    entities.extend((-5..5).map(|x| at("stone-wall", x, 6)).chain((6..9).map(|y| at("small-lamp", -1, y))));
    assert_eq!(read(entities.into()), Ok(wanted));

    let two_heads = [upright(), vec![at("small-lamp", 2, 7)]].concat();
    assert!(read(without(two_heads, &["stone-wall"])).unwrap_err().contains("at both ends"));
}

#[test]
fn later_formats_differ_as_the_game_does() {
    let [_, one, two] = &in_each_format("BZ 9")[..] else { panic!("there are three formats") };
    for (document, version, east) in [(one, 0x1_0001_0000_0000_u64, 2), (two, 0x2_0000_0000_0000, 4)] {
        let entities = &document["blueprint"]["entities"];
        assert_eq!(document["blueprint"]["version"], version);
        assert_eq!(
            (&entities[10]["position"], &entities[10]["direction"]),
            (&json!({"x": 0.5, "y": 0.5}), &json!(east))
        );
        assert_eq!(entities[8]["control_behavior"]["arithmetic_conditions"]["second_constant"], 1);
    }
    assert_eq!(two["blueprint"]["entities"][9]["control_behavior"]["circuit_enabled"], true);
    assert_eq!(two["blueprint"]["wires"][5], json!([12, 4, 8, 2]));
    assert!(!two.to_string().contains("connections") && !one.to_string().contains("wires"));
}

#[test]
fn sections_add_up_but_for_inactive_ones_and_other_signals() {
    let a = |count: i32| json!({"type": "virtual", "name": "signal-A", "quality": "normal", "count": count});
    let with = |sections: Value, is_on: bool| {
        let behaviour = json!({"is_on": is_on, "sections": {"sections": sections}});
        read(json!([{"name": "constant-combinator", "position": {"x": 0, "y": 0}, "control_behavior": behaviour}]))
    };
    let sections = json!([
        {"index": 1, "filters": [a(i32::MAX), {"name": "copper-plate", "count": 1}, {"index": 3}], "multiplier": 1},
        {"index": 2, "filters": [a(2), {"name": "copper-plate", "quality": "rare", "count": 5}]},
        {"index": 3, "filters": [{"name": "iron-plate", "type": "recipe", "count": 5}]},
        {"index": 4, "filters": [a(100)], "active": false, "multiplier": 3},
        {"index": 5},
    ]);
    assert_eq!(with(sections.clone(), true).unwrap(), [Row { code: 1, a: i32::MIN + 1, ..Row::EMPTY }]);
    assert_eq!(with(sections, false).unwrap(), [Row::EMPTY]);
    assert_eq!(with(json!({}), true).unwrap(), [Row::EMPTY]);
    let plates = |quality: &str, count: f64| {
        with(json!([{"filters": [{"name": "copper-plate", "quality": quality, "count": count}]}]), true)
    };
    assert_eq!(plates("normal", 9.0).unwrap(), [Row { code: 9, ..Row::EMPTY }]);
    for count in [9.5, 2_147_483_648.0] {
        assert!(plates("normal", count).unwrap_err().contains("not a signed whole number of 32 bits"));
    }
    for slip in ["Normal", "normal "] {
        assert!(plates(slip, 9.0).unwrap_err().contains("not the name of a quality"));
    }
    assert!(
        with(json!([{"filters": [a(1)], "multiplier": 0.5}]), true).unwrap_err().contains("multiplier other than 1")
    );
}

#[test]
fn bare_json_is_found_however_it_is_saved() {
    let wanted = assemble("fal", COUNTDOWN).image;
    for document in in_each_format(COUNTDOWN) {
        let indented = format!("\u{feff}\n{document:#}\n").replace('\n', "\r\n");
        let utf16 = indented.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [document.to_string().into_bytes(), indented.into_bytes(), utf16] {
            assert_eq!(Loader::default().contents(Path::new("rom.json"), &file).unwrap().image, wanted);
        }
    }
    let book = Loader::default().contents(Path::new("book.json"), br#"{"blueprint_book": {}}"#).unwrap_err();
    assert!(book.to_string().contains("a book of blueprints"), "{book}");
}

#[test]
fn the_longest_program_is_within_the_limit_on_reading_in_every_format() {
    const ROWS: usize = 250_000;
    // The last rows have longer numbers: at most 30 of them, each by 6 digits.
    const LONGER_NUMBERS: usize = 180;
    let widest = format!("ALU R31, {0}, {0}, {0}, {0}, {0}, {0}, {0}\n", i32::MIN).replacen("-2147483648", "R31", 2);
    for (one, two) in in_each_format(&widest).iter().zip(in_each_format(&widest.repeat(2))) {
        let row = two.to_string().len() - one.to_string().len() + LONGER_NUMBERS;
        assert!((ROWS + 1) * row <= limits::INFLATED.0, "{row} bytes in a row");
    }
}

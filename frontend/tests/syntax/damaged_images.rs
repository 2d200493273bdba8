//! Seeded property tests of the image formats: no file makes a reader panic, or take memory out of proportion.

use std::sync::Arc;

use davit_frontend::{Config, Dialect};
use davit_ir::State;
use serde_json::json;

use crate::blueprints::{in_each_format, pack};
use crate::executables;
use crate::properties::exercise;
use crate::strategies::{edited, edits, for_all, replaced, replacements};
use crate::support::{assemble, on};

/// The most bytes that were allocated at once while an image was read.
fn peak_memory(machine: &str, file: &[u8]) -> usize {
    allocation_counter::measure(|| drop(on(machine).image("p", file))).bytes_max as usize
}

/// Whatever is read must also boot, or be refused with an error.
fn check(machine: &str, file: &[u8]) {
    exercise(on(machine), "damaged.bin", file);
    // The inflater's own tables take about 50 KiB, and no sample's JSON has more than 10.
    assert!(peak_memory(machine, file) < 128 << 10, "{}", String::from_utf8_lossy(file));
    let Ok(program) = on(machine).image("p", file) else { return };
    let hardware = program.machine.hardware();
    for dialect in [Dialect::Manual, Dialect::Original] {
        if let Ok(layout) = hardware.layout(&program.image, &Config { dialect, ..Config::default() }) {
            hardware.boot(&program.image, 0, &mut State::new(Arc::new(layout)));
        }
    }
}

#[test]
fn damaged_cells() {
    let file = assemble("fml", "MOV -5 $9\nHLT").image_file();
    for_all(1000, edits(), |edits| check("fml", &edited(&file, &edits)));
}

#[test]
fn damaged_blueprints() {
    for mut document in in_each_format("PUSH 1") {
        let string = pack(document.to_string().as_bytes());
        // Most of the damage should fall on what the reader looks at.
        let entities = document["blueprint"]["entities"].as_array().unwrap();
        let some = [7, 10, 14].map(|index| &entities[index]);
        document = json!({"blueprint": {"entities": some}});
        for_all(300, edits(), |edits| check("fal", &edited(&string, &edits)));
        for_all(300, edits(), |edits| check("fal", &pack(&edited(document.to_string().as_bytes(), &edits))));
        for_all(300, replacements(), |damage| check("fal", replaced(&document, &damage).to_string().as_bytes()));
    }
}

#[test]
fn damaged_executables() {
    let header = executables::header();
    for_all(1500, edits(), |edits| check("v2mp", &edited(&executables::file(&header), &edits)));
    for_all(1500, replacements(), |damage| check("v2mp", &executables::file(replaced(&header, &damage))));
}

#[test]
fn long_lists_and_deep_nesting_take_memory_in_proportion_to_their_text() {
    let many = |item: &str| vec![item; 30_000].join(",");
    let nested = "[".repeat(100_000) + &"]".repeat(100_000);
    let behaviours = [
        format!(r#"{{"filters":[{}]}}"#, many(r#"{"signal":{"name":"stone"},"count":1}"#)),
        format!(r#"{{"sections":{{"sections":[{}]}}}}"#, many("{}")),
        format!(r#"{{"sections":{{"sections":[{{"filters":[{}]}}]}}}}"#, many("{}")),
        format!(r#"{{"unknown":{nested}}}"#),
    ];
    for behaviour in behaviours {
        let entity =
            format!(r#"{{"name":"constant-combinator","position":{{"x":0,"y":0}},"control_behavior":{behaviour}}}"#);
        let json = format!(r#"{{"blueprint":{{"entities":[{entity}]}}}}"#);
        assert!(on("fal").image("p", json.as_bytes()).is_ok());
        assert!(peak_memory("fal", json.as_bytes()) <= 2 * json.len());
    }
    let header = executables::header().to_string().replace(r#"["a","linker"]"#, &nested);
    assert!(on("v2mp").image("p", &executables::file(&header)).is_ok());
    assert!(peak_memory("v2mp", &executables::file(&header)) <= 2 * header.len());
}

#[test]
fn entities_are_kept_only_up_to_their_limits() {
    let refusal = |name: &str, count: usize| {
        let entities = vec![format!(r#"{{"name":"{name}","position":[0,0]}}"#); count].join(",");
        let json = format!(r#"{{"blueprint":{{"entities":[{entities}]}}}}"#);
        on("fal").image("p", json.as_bytes()).unwrap_err().to_string()
    };
    assert!(refusal("constant-combinator", 250_001).ends_with("the limit of 250000 rows"));
    assert!(refusal("small-lamp", 500_001).ends_with("the limit of 500000 lamps and walls"));
}

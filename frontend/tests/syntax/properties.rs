//! Seeded property tests: disassembly round-trips, and no input makes a parser panic.

use std::fs;
use std::path::Path;

use davit_frontend::fal::isa::{Insn, OPCODES, Source};
use davit_frontend::{Image, Loader, MACHINES, Program, fml};
use fastrand::Rng;

use crate::fal::pack;
use crate::support::{assemble, examples, on};

#[track_caller]
fn assert_round_trips(program: &Program) {
    let loader = Loader { base: Some(program.image.base), ..on(program.machine.name) };
    let text = program.disassemble();
    let again = loader.source("disassembly", &text, Path::new("")).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert!(again.image == program.image, "{text}");
    assert!(loader.image("file", &program.image_file()).unwrap().image == program.image, "{text}");
}

/// Any bytes, but often small ones and zeros, which make valid instructions and targets within the image.
fn bytes(rng: &mut Rng) -> Vec<u8> {
    let bias = rng.u8(0..4);
    let length = rng.usize(0..120);
    let byte = |_| match rng.u8(0..4) {
        _ if bias == 0 => rng.u8(..),
        roll if roll < bias => 0,
        _ => rng.u8(..) >> rng.u8(0..4),
    };
    (0..length).map(byte).collect()
}

#[test]
fn any_bytes_round_trip() {
    let mut rng = Rng::with_seed(1);
    for machine in ["consolite", "shorthand", "v2mp"] {
        for _ in 0..1500 {
            let base = (machine == "shorthand").then(|| [0, 0, 3, 0xfff0][rng.usize(0..4)]);
            assert_round_trips(&Loader { base, ..on(machine) }.image("random", &bytes(&mut rng)).unwrap());
        }
    }
}

#[test]
fn every_pair_of_bytes_round_trips() {
    let all: Vec<u8> = (0..=u16::MAX).flat_map(u16::to_le_bytes).collect();
    for machine in ["consolite", "shorthand", "v2mp"] {
        all.chunks(1 << 16).for_each(|half| assert_round_trips(&on(machine).image("all", half).unwrap()));
    }
}

#[test]
fn any_fml_cells_round_trip() {
    let mut rng = Rng::with_seed(2);
    let valid: Vec<i64> = fml::isa::Form::all().map(|(cell, _)| cell).collect();
    for _ in 0..1500 {
        let length = rng.usize(0..40);
        let cell = |_| match rng.u8(0..8) {
            0..4 => valid[rng.usize(..valid.len())],
            4..6 => rng.i64(-2..45),
            6 => [i64::MIN, i64::MAX, 10_006, 50_006][rng.usize(0..4)],
            _ => rng.i64(..),
        };
        let bytes = (0..length).map(cell).flat_map(i64::to_le_bytes).collect();
        assert_round_trips(&Program::from_image(&fml::MACHINE, Image { base: rng.u64(0..3) * 5, bytes }));
    }
}

#[test]
fn any_assembled_fal_round_trips() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..200 {
        let mut source = String::new();
        for _ in 0..rng.usize(0..25) {
            let opcode = &OPCODES[rng.usize(..OPCODES.len())];
            let mut operand = || {
                let number = [0, 1, rng.i32(-2..25), rng.i32(..), i32::MIN][rng.usize(0..5)];
                Source { register: rng.bool().then(|| rng.i32(-2..32)), number }
            };
            let operands =
                opcode.slots.iter().map(|slot| std::iter::repeat_with(&mut operand).find(|&it| slot.accepts(it)));
            source += &format!("{}\n", Insn::new(opcode, operands.flatten()));
        }
        assert_round_trips(&assemble("fal", &source));
    }
}

#[test]
fn the_examples_round_trip() {
    examples().iter().for_each(|(_, path)| assert_round_trips(&Loader::default().path(path).unwrap()));
}

#[rustfmt::skip]
const SPLINTERS: &[&str] = &[
    "\n", "\n", "\r", " ", "\0", "\u{a0}", "é", "\u{1f600}", "\u{feff}", ":", ",", ";", "#", "@", "$", "%", "=", "[", "]",
    "(", ")", "{", "}", "/*", "*/", "//", "\"", "~", "~+", "<", ">>", "-", "+", "_", "0x", "0b", "1f", "$0", "r", "{to}",
    "0", "16", "65536", "2147483648", "9223372036854775807", "999999999999999999999999999999999999999999",
    "\n#macro m 1\n", "\n#endm\n", "\n#def ", "\n#const ", "\n#alias ", "\n#macro M(to) ", "M(", "\n#begin_macro B()\n",
    "\n#end_macro\n", "\n.byte ", "\n.unpadded ", "\nlast_byte ", "%davit-base ",
];

fn mutate(rng: &mut Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.usize(1..12) {
        let at = rng.usize(..=bytes.len());
        let end = (at + rng.usize(0..8)).min(bytes.len());
        let from = rng.usize(..original.len());
        let new = match rng.u8(0..8) {
            0 => vec![rng.u8(..)],
            1 => Vec::new(),
            2 | 3 => original[from..].iter().copied().take(rng.usize(1..40)).collect(),
            _ => SPLINTERS[rng.usize(..SPLINTERS.len())].into(),
        };
        bytes.splice(at..end, new);
    }
    bytes
}

/// Whatever loads must be usable, and whatever does not must say where.
fn exercise(loader: Loader, name: &str, bytes: &[u8]) {
    match loader.contents(Path::new(name), bytes) {
        Ok(program) => {
            program.warnings.render(true);
            let (listing, statements) = (program.listing(false), program.map.locations().count());
            assert!(listing.lines().count() >= statements);
            assert!(program.map.locations().all(|one| program.map.locate(one.addresses.start) == Some(one)));
            program.disassemble();
        }
        Err(error) => assert!(error.render(false).contains(name), "{error}"),
    }
}

#[test]
fn damaged_sources_never_panic() {
    let mut rng = Rng::with_seed(4);
    for (machine, path) in examples() {
        // The V2MP examples keep their macros in another file, and those should be damaged too.
        let macros = fs::read_to_string(path.with_file_name("macros.inc")).unwrap_or_default();
        let source = fs::read_to_string(&path).unwrap().replace("#include \"macros.inc\"", &macros);
        for round in 0..250 {
            let loader = if round % 8 == 0 { Loader::default() } else { on(machine.name) };
            exercise(loader, "damaged.asm", &mutate(&mut rng, source.as_bytes()));
        }
    }
}

#[test]
fn nonsense_never_panics() {
    let mut rng = Rng::with_seed(5);
    let words = ["MOV ", "ADD ", "LOAD ", "add ", "js ", "ret", "word ", "x ", "A ", "R1 ", "m "];
    let pieces = [SPLINTERS, &words, &words].concat();
    for _ in 0..2000 {
        let text: String = (0..rng.usize(0..12)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        MACHINES.iter().for_each(|machine| exercise(on(machine.name), "nonsense.asm", text.as_bytes()));
        exercise(Loader::default(), "nonsense", &bytes(&mut rng));
    }
}

#[test]
fn damaged_images_never_panic() {
    let mut rng = Rng::with_seed(6);
    let cells = assemble("fml", "MOV -5 $9\nHLT").image_file();
    let blueprint = assemble("fal", "PUSH 1").image_file();
    let json = br#"{"blueprint":{"entities":[{"name":"constant-combinator","position":{"x":0,"y":1},
        "control_behavior":{"is_on":true,"filters":[{"signal":{"name":"signal-A"},"count":2}]}}]}}"#;
    for _ in 0..1000 {
        exercise(on("fml"), "damaged.bin", &mutate(&mut rng, &cells));
        exercise(on("fal"), "damaged.bin", &mutate(&mut rng, &blueprint));
        exercise(on("fal"), "damaged.bin", &pack(&mutate(&mut rng, json)));
    }
}

//! Seeded property tests: disassembly round-trips, and no input makes a parser panic.

use std::fs;
use std::path::Path;

use davit_frontend::fal::isa::{Insn, OPCODES, Operand, Slot};
use davit_frontend::{Image, Loader, Machine, Program, fml};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::strategies::{SPLINTERS, bytes, edited, edits, for_all};
use crate::support::{assemble, examples, on};

#[track_caller]
fn assert_round_trips(program: &Program) {
    let loader = Loader { base: Some(program.image.base), ..on(program.machine.name()) };
    let text = program.disassemble();
    let again = loader.source("disassembly", &text, Path::new("")).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert!(again.image == program.image, "{text}");
    assert!(loader.image("file", &program.image_file()).unwrap().image == program.image, "{text}");
}

#[test]
fn any_bytes_round_trip() {
    for machine in ["consolite", "shorthand", "v2mp"] {
        for_all(1500, (select(&[0, 0, 3, 0xfff0][..]), bytes()), |(base, bytes)| {
            let base = (machine == "shorthand").then_some(base);
            assert_round_trips(&Loader { base, ..on(machine) }.image("random", &bytes).unwrap());
        });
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
    let valid: Vec<i64> = fml::isa::Form::all().map(|(cell, _)| cell).collect();
    let odd = select(&[i64::MIN, i64::MAX, 10_006, 50_006][..]);
    let cell = prop_oneof![2 => -2..45i64, 4 => select(valid), 1 => odd, 1 => any::<i64>()];
    for_all(1500, (select(&[0, 5, 10][..]), vec(cell, 0..40)), |(base, cells)| {
        let bytes = cells.into_iter().flat_map(i64::to_le_bytes).collect();
        assert_round_trips(&Program::from_image(Machine::Fml, Image::new(base, bytes)));
    });
}

#[test]
fn any_assembled_fal_round_trips() {
    let line = select(Vec::from_iter(OPCODES.iter())).prop_flat_map(|opcode| {
        let operand = |&slot: &Slot| {
            let number = prop_oneof![2 => Just(0), 1 => Just(1), 1 => -2..25, 1 => any::<i32>(), 1 => Just(i32::MIN)];
            let any = (prop::option::of(-2..32), number).prop_map(|(register, number)| Operand { register, number });
            any.prop_filter("the slot does not take it", move |&operand| slot.accepts(operand))
        };
        let operands: Vec<_> = opcode.slots.iter().map(operand).collect();
        operands.prop_map(move |operands| format!("{}\n", Insn::new(opcode, operands.into_iter())))
    });
    for_all(200, vec(line, 0..25), |lines| assert_round_trips(&assemble("fal", &lines.concat())));
}

#[test]
fn the_examples_round_trip() {
    examples().iter().for_each(|(_, path)| assert_round_trips(&Loader::default().path(path).unwrap()));
}

/// Whatever loads must be usable, and whatever does not must say where.
pub fn exercise(loader: Loader, name: &str, bytes: &[u8]) {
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
    for (machine, path) in examples() {
        // The V2MP examples keep their macros in another file, and those should be damaged too.
        let macros = fs::read_to_string(path.with_file_name("macros.inc")).unwrap_or_default();
        let source = fs::read_to_string(&path).unwrap().replace("#include \"macros.inc\"", &macros);
        for_all(250, (prop::bool::weighted(0.125), edits()), |(guess_machine, edits)| {
            let loader = if guess_machine { Loader::default() } else { on(machine.name()) };
            exercise(loader, "damaged.asm", &edited(source.as_bytes(), &edits));
        });
    }
}

#[test]
fn nonsense_never_panics() {
    let words = ["MOV ", "ADD ", "LOAD ", "add ", "js ", "ret", "word ", "x ", "A ", "R1 ", "m "];
    for_all(2000, vec(select([SPLINTERS, &words, &words].concat()), 0..12), |pieces| {
        Machine::ALL
            .iter()
            .for_each(|machine| exercise(on(machine.name()), "nonsense.asm", pieces.concat().as_bytes()));
    });
    for_all(2000, bytes(), |bytes| exercise(Loader::default(), "nonsense", &bytes));
}

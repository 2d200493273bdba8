//! The optimiser's file tests. Each `.ir` file under `opt/tests` is a case, and `docs/optimiser.md` has their format.
//!
//! `BLESS=1` rewrites the expected IR of the cases that are right in every other way.

mod case;
mod equivalence;
mod formation;
mod machine;
mod run;

use std::fs;
use std::path::{Path, PathBuf};

use davit_opt::passes::Pass;

use crate::case::Case;

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_in(&path));
        } else if path.extension().is_some_and(|extension| extension == "ir") {
            files.push(path);
        }
    }
    files.sort();
    files
}

fn case_files() -> Vec<PathBuf> {
    files_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests"))
}

fn check_file(path: &Path) -> Result<(), String> {
    let case = Case::parse(&fs::read_to_string(path).unwrap())?;
    let output = run::checked(&case)?;
    if case.expects(&output) == Ok(true) {
        return Ok(());
    } else if std::env::var("BLESS").is_ok_and(|value| value == "1") {
        return fs::write(path, case.expecting(&output)).map_err(|error| error.to_string());
    }
    case.expects(&output)?;
    Err(format!("the pass gives other IR than expected; BLESS=1 accepts it:\n{}", case.canonical(&output)))
}

#[test]
fn every_case_gives_its_expected_ir() {
    let failure = |path: PathBuf| check_file(&path).err().map(|error| format!("{}: {error}", path.display()));
    let failures: Vec<String> = case_files().into_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n\n"));
}

#[test]
fn every_pass_has_a_case_where_it_fires_and_one_where_it_holds_back() {
    let cases: Vec<Case> =
        case_files().iter().filter_map(|path| Case::parse(&fs::read_to_string(path).unwrap()).ok()).collect();
    // `registers` is part of the lowering and `wait` of the run loop. They change no IR.
    for pass in Pass::ALL.into_iter().filter(|pass| !matches!(pass, Pass::Registers | Pass::Wait)) {
        for fires in [true, false] {
            assert!(cases.iter().any(|case| case.pass == pass && case.fires == fires), "{pass}, fires: {fires}");
        }
    }
}

#[test]
fn evaluation_rejects_what_a_careless_pass_would_give() {
    // In these, `|` separates lines.
    let region = |lines: &str| format!("block0: entry|step 0|a: i16 = get a|b: i16 = get b|{lines}|leave 9");
    let aliased = "store.i16 memory[a], 7|step 1|store.i8 memory[b], 0|step 2";
    let exit = "odd: i1 = resize a|if odd: leave 5|step 1";
    for (input, wrong, difference) in [
        (format!("{aliased}|v: i16 = load memory[a]|set c, v"), format!("{aliased}|set c, 7"), "register c"),
        ("v: i16 = add a, 1|f: i1 = ugt v, a|set z, f".to_owned(), "set z, 1".to_owned(), "register z"),
        (format!("set c, 1|{exit}|set c, 2"), format!("{exit}|set c, 2"), "register c"),
        (
            format!("store.i8 memory[b], 1|{exit}|store.i8 memory[b], 2"),
            format!("{exit}|store.i8 memory[b], 2"),
            "memory",
        ),
        ("f: i1 = eq a, 300|if f: defer overflow".to_owned(), String::new(), "step count"),
        (String::new(), "f: i1 = eq a, 0|if f: defer overflow".to_owned(), "fault"),
        ("print 1".to_owned(), "print 2".to_owned(), "output"),
        ("jump block1|block1:|step 1".to_owned(), "jump block1|block1: a=0..9|step 1".to_owned(), "facts"),
        (String::new(), "v: i16 = load table[a]".to_owned(), "outside the space"),
    ] {
        let case = Case::parse(&format!("pass fold fires|{}|expect", region(&input)).replace('|', "\n")).unwrap();
        let wrong = davit_ir::Region::parse(&region(&wrong).replace('|', "\n"), &case.layout).unwrap();
        assert_eq!(equivalence::check(&case, &case.input), Ok(()));
        let error = equivalence::check(&case, &wrong).expect_err(&input);
        assert!(error.contains(difference), "{input}: {error}");
    }
}

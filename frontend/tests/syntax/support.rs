//! Helpers for the other modules.

use std::fs;
use std::path::{Path, PathBuf};

use davit_frontend::{LoadError, Loader, Machine, Program};

pub fn on(machine: &str) -> Loader<'static> {
    Loader { machine: Some(Machine::named(machine).unwrap()), ..Loader::default() }
}

pub fn try_assemble(machine: &str, source: &str) -> Result<Program, LoadError> {
    on(machine).source("main.asm", source, Path::new(""))
}

#[track_caller]
pub fn assemble(machine: &str, source: &str) -> Program {
    try_assemble(machine, source).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn refusal(machine: &str, source: &str) -> String {
    try_assemble(machine, source).map(drop).expect_err("it assembled").to_string()
}

/// Assembles a source in which each bad line ends in `<<=` and part of its diagnostic, and no other line has any.
/// Gives the program if they were all warnings.
#[track_caller]
pub fn check_diagnostics(machine: &str, marked: &str) -> Option<Program> {
    let lines = || marked.lines().map(|line| line.rsplit_once(" <<= ").unwrap_or((line, "")));
    let result = try_assemble(machine, &lines().map(|(code, _)| format!("{code}\n")).collect::<String>());
    let text = result.as_ref().map_or_else(LoadError::to_string, |program| program.warnings.to_string());
    for (number, (_, wanted)) in (1..).zip(lines()) {
        let place = format!("--> main.asm:{number}:");
        let mut found = text.split("\n\n").filter(|one| one.lines().nth(1).is_some_and(|line| line.contains(&place)));
        let is_right = if wanted.is_empty() { found.count() == 0 } else { found.any(|one| one.contains(wanted)) };
        assert!(is_right, "line {number} should give {wanted:?}:\n{text}");
    }
    result.ok()
}

/// A folder that holds these files.
pub fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    root
}

/// Each example program, with its machine.
pub fn examples() -> Vec<(Machine, PathBuf)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let mut all = Vec::new();
    for machine in davit_frontend::Machine::ALL {
        let paths = fs::read_dir(root.join(machine.name())).unwrap().map(|entry| entry.unwrap().path());
        let programs = paths.filter(|path| path.extension().is_some_and(|it| it == "asm" || it == "fal"));
        all.extend(programs.map(|path| (machine, path)));
    }
    all.sort_by(|a, b| a.1.cmp(&b.1));
    all
}

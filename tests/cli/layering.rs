//! `run` and `debug` are the library's first users, so what they can do, any user of the library can.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// The shared modules that may name an internal crate, since none of them touches a program or a guest.
const EXEMPT: [&str; 4] = [
    // One error type serves every command.
    "exit.rs",
    // Reading the words of the command line, and decoding and escaping text.
    "values.rs",
    "text.rs",
    // Telling a jobs file from a program.
    "jobs.rs",
];

/// The ways beneath the library: the internal crates, the hidden module, and the methods in `internal.rs`.
const FORBIDDEN: [&str; 6] =
    ["davit_", "unstable", "load.program", "load.source(", "load.workspace(", "engine.options("];

fn files_of(module: &Path) -> Vec<PathBuf> {
    match fs::read_dir(module) {
        Ok(entries) => entries.flat_map(|entry| files_of(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(Some(module.with_extension("rs")).filter(|file| file.is_file())),
    }
}

/// The names of the modules of `src/cli` that a file may be using.
fn modules_used(text: &str, is_child_of_cli: bool) -> Vec<&str> {
    let prefixes = ["crate::cli::"].into_iter().chain(is_child_of_cli.then_some("super::"));
    let paths = prefixes.flat_map(|prefix| text.split(prefix).skip(1));
    let heads = paths.filter_map(|path| match path.strip_prefix('{') {
        Some(group) => group.split(';').next(),
        None => path.split(is_separator).next(),
    });
    heads.flat_map(|head| head.split(is_separator)).filter(|name| !name.is_empty()).collect()
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric() && c != '_'
}

#[test]
fn run_and_debug_use_only_the_public_library() {
    let cli = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/cli");
    let mut waiting = [files_of(&cli.join("run")), files_of(&cli.join("debug"))].concat();
    let mut seen = BTreeSet::new();
    while let Some(file) = waiting.pop() {
        if EXEMPT.iter().any(|name| file == cli.join(name)) || !seen.insert(file.clone()) {
            continue;
        }
        // Whether two paths lead to one file is no matter of guests either.
        let text = fs::read_to_string(&file).unwrap().replace("davit_batch::guard", "");
        for word in FORBIDDEN {
            assert!(!text.contains(word), "{} has `{word}`", file.display());
        }
        let is_child_of_cli = file.ends_with("mod.rs") || file.parent() == Some(&cli);
        waiting.extend(modules_used(&text, is_child_of_cli).into_iter().flat_map(|name| files_of(&cli.join(name))));
    }
    for shared in ["options.rs", "output.rs", "changes.rs", "chosen.rs"] {
        assert!(seen.contains(&cli.join(shared)), "the search missed {shared}");
    }
}

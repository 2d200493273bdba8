//! The options that the manual names in its text and tables.

use super::{pages, text};
use crate::Folder;

/// What stands in backticks, outside blocks, and begins with an option.
fn options_in(text: &str) -> Vec<&str> {
    let spans = text.split("```").step_by(2).flat_map(|prose| prose.split('`').skip(1).step_by(2));
    spans.filter(|span| span.starts_with("--")).collect()
}

#[test]
fn every_option_that_is_named_exists() {
    let folder = Folder::with(&[]);
    let overview = folder.davit("--help").stdout;
    let listed = overview.lines().skip_while(|&line| line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.split_whitespace().next());
    let mut known: String = commands.map(|command| folder.davit(&format!("help {command}")).stdout).collect();
    known.extend(
        ["deploy/slurm/davit-array", ".ci/run", "bench/yardstick/race.py", "examples/emulators/python/emulator.py"]
            .map(text),
    );
    let known: Vec<&str> = known.split(|c: char| !c.is_alphanumeric() && c != '-').collect();
    for page in pages() {
        for span in options_in(&text(&page)) {
            let name = span.split([' ', '=', '\n']).next().unwrap();
            assert!(known.contains(&name), "{}: {span}", page.display());
        }
    }
}

#[test]
fn the_options_in_the_tables_of_run_and_sweep_are_accepted_as_shown() {
    let folder = Folder::with(&[
        ("consolite.asm", "MOVI A 0x5\nsort:\nJMPI sort\n"),
        ("fml.asm", "MOV 1 x\nHLT\n"),
        ("labels.fal", "add: NOP\nsub: NOP\ntable: HLT\n"),
        ("FILE", "{\"set\":{\"R0\":1}}\n"),
    ]);
    let mut tried = 0;
    for (page, command) in [("docs/running.md", "run"), ("docs/sweeps.md", "sweep --sample 3 --over seed=0..1")] {
        let page = text(page);
        let first_cells = page.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
        for span in first_cells.flat_map(options_in) {
            let filled = span.split(' ').map(|word| match word {
                "N" | "ADDR" | "ID" => "100",
                "NAME" => "consolite",
                "DIR" => ".",
                "FILE" if span.starts_with("--folded") => "folded",
                word => word.trim_matches('\''),
            });
            let option = filled.collect::<Vec<_>>().join(" ");
            // An option cannot be given twice.
            let command = match option.split([' ', '=']).take(2).collect::<Vec<_>>()[..] {
                ["--sample", _] => "sweep --over seed=0..1",
                ["--over", "seed"] => "sweep",
                _ => command,
            };
            let ran =
                ["consolite.asm", "fml.asm", "labels.fal"].map(|it| folder.davit(&format!("{command} {it} {option}")));
            assert!(ran.iter().any(|ran| ran.status == 0), "{option}: {ran:#?}");
            tried += 1;
        }
    }
    assert!(tried >= 30, "only {tried} options were found");
}

//! Runs the `sh` and `console` blocks of each page in order, in a copy of `examples`, and compares what they print.
//!
//! A block that follows "Save this as `NAME`" is written to that file. A line `...` ends what is compared.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use super::{ROOT, files, pages, text};
use crate::{Folder, Ran};

/// A command with one of these needs a display, another tool, a file of the reader's own or several minutes. Only its
/// options are checked here. `.ci/run` has steps for most.
const NOT_RUN: &[&str] = &[
    "davit play ",
    " game.jsonl",
    "cargo ",
    "pip ",
    "python3 ",
    "cc ",
    "perf ",
    "dot ",
    "sbatch ",
    "davit merge part*.json ",
    "./emulator",
    "./simulation",
    ".ci/run",
    "bench/yardstick/",
    "deploy/slurm/",
    "davit bench -",
];

const PROMPT: &str = "(davit) ";

/// A command, what is typed into it, and what the page says that it prints.
#[derive(Debug, Default)]
struct Example {
    command: String,
    typed: String,
    printed: Option<String>,
}

fn examples(language: &str, block: &str) -> Vec<Example> {
    let block = block.replace("\\\n", "");
    let mut examples: Vec<Example> = Vec::new();
    for line in block.lines() {
        if language == "sh" {
            let command = line.split(" #").next().unwrap().trim().replace("cargo run --release -- ", "davit ");
            examples.push(Example { command, ..Example::default() });
        } else if let Some(command) = line.strip_prefix("$ ") {
            examples.push(Example { command: command.into(), typed: String::new(), printed: Some(String::new()) });
        } else {
            let example = examples.last_mut().unwrap_or_else(|| panic!("no command comes before `{line}`"));
            let (to, line) = match line.strip_prefix(PROMPT) {
                Some(typed) => (&mut example.typed, typed),
                None => (example.printed.as_mut().unwrap(), line),
            };
            *to += &format!("{line}\n");
        }
    }
    examples
}

/// A terminal gets an aligned table where a pipe gets CSV.
fn words(text: &str) -> Vec<&str> {
    text.split([' ', ',', '\n']).filter(|word| !word.is_empty()).collect()
}

/// A reader at a shell.
struct Reader {
    folder: Folder,
    cwd: PathBuf,
    ran: usize,
}

impl Reader {
    fn new() -> Reader {
        let folder = Folder::with(&[]);
        for path in files(Path::new("examples")) {
            folder.write(path.to_str().unwrap(), fs::read(Path::new(ROOT).join(&path)).unwrap());
        }
        Reader { cwd: folder.path(""), folder, ran: 0 }
    }

    fn read(&mut self, page: &str) -> Result<(), String> {
        let parts: Vec<&str> = page.split("```").collect();
        for pair in parts.chunks_exact(2) {
            let (language, block) = pair[1].split_once('\n').unwrap();
            let paragraph = pair[0].trim_end().rsplit("\n\n").next().unwrap().to_lowercase().replace('\n', " ");
            if let Some((_, rest)) = paragraph.split_once("save this as `") {
                self.folder.write(rest.split('`').next().unwrap(), block);
            } else if ["sh", "console"].contains(&language) {
                for example in examples(language, block) {
                    self.try_example(&example).map_err(|error| format!("`{}`: {error}", example.command))?;
                }
            }
        }
        Ok(())
    }

    fn try_example(&mut self, Example { command, typed, printed }: &Example) -> Result<(), String> {
        if let Some(folder) = command.strip_prefix("cd ") {
            self.cwd.push(folder);
            return Ok(());
        }
        if command == "davit bench" || NOT_RUN.iter().any(|text| command.contains(text)) {
            return self.check_options(command);
        }
        self.ran += 1;
        let Ran { status, stdout, .. } = self.shell(command, typed);
        // Where no output is shown, a reader expects success, unless the example sets a limit or looks for a difference.
        let may_fail = ["--dialects", "--fail-on-regression"].iter().any(|option| command.contains(option));
        let is_fine = match status {
            0 => true,
            1 => printed.is_some() || may_fail,
            3 => printed.is_some(),
            4 => command.contains("--max-steps"),
            _ => false,
        };
        let agrees = printed.as_deref().is_none_or(|printed| match printed.strip_suffix("...\n") {
            Some(start) => words(&stdout).starts_with(&words(start)),
            None => printed.is_empty() || words(&stdout) == words(printed),
        });
        if is_fine && agrees { Ok(()) } else { Err(format!("exit status {status}, after\n{stdout}")) }
    }

    /// Asking for help ends the command once all that comes before has been accepted.
    fn check_options(&self, command: &str) -> Result<(), String> {
        for (start, _) in command.match_indices("davit ").filter(|&(start, _)| !command[..start].ends_with('/')) {
            let command = command[start..].split(['|', '>', '&']).next().unwrap();
            let Ran { status, stdout, .. } = self.shell(&format!("{command} --help"), "");
            if status != 0 {
                return Err(stdout);
            }
        }
        Ok(())
    }

    /// Both streams come as standard output, in their order.
    fn shell(&self, command: &str, typed: &str) -> Ran {
        let own = Path::new(env!("CARGO_BIN_EXE_davit")).parent().unwrap().to_owned();
        let path = env::join_paths([own].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec 2>&1; {command}")]).current_dir(&self.cwd);
        shell.env("PATH", path).env("SLURM_ARRAY_TASK_ID", "0").env_remove("CLICOLOR_FORCE");
        assert_cmd::Command::from_std(shell).write_stdin(typed).output().unwrap().into()
    }
}

#[test]
fn the_commands_of_every_page_do_what_it_shows() {
    let (mut ran, mut errors) = (0, String::new());
    for page in pages() {
        let mut reader = Reader::new();
        if let Err(error) = reader.read(&text(&page)) {
            errors += &format!("{}: {error}\n", page.display());
        }
        ran += reader.ran;
    }
    assert!(errors.is_empty(), "{errors}");
    assert!(ran >= 70, "only {ran} commands were found");
}

#[test]
fn a_wrong_example_is_noticed() {
    for page in [
        "```sh\ndavit run examples/consolite/primes.asm --set A=5,B=65536\n```",
        "```sh\ndavit run examples/sweeps/gcd/hasty.asm\n```",
        "```sh\ndavit play game.bin --scale large\n```",
        "```console\n$ davit sweep examples/sweeps/gcd/euclid.asm --over x=6 --show x --quiet\nset.x,regs.x\n6,7\n```",
    ] {
        assert!(Reader::new().read(page).is_err(), "{page}");
    }
}

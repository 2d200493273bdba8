//! The `davit` command, as a user or a script meets it.

#[cfg(unix)]
mod against;
mod asm;
mod batch;
mod bench;
mod check;
mod chosen;
mod compile;
mod debug;
mod examples;
mod fallback;
mod jobs;
mod layering;
mod log;
mod manual;
#[cfg(unix)]
mod pipes;
mod programs;
mod recording;
mod released;
mod run;
mod shell;
#[cfg(unix)]
mod signals;
mod sparing;
mod sweep;
mod vectors;
mod watching;

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

/// Adds `B` down to 1 into `A`, in `3 * B + 2` steps.
const SUM: &str = "MOVI C 0x1\nnext:\nADD A B\nSUB B C\nJNE next\ndone:\nJMPI done\n";

/// Prints `A` for ever.
const CHATTER: &str = "lc r0 65\nagain:\nsys 1\nb again\n";

/// A scratch folder in which commands run.
struct Folder(TempDir);

/// How a command ended.
#[derive(Debug)]
struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ran { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

impl Ran {
    /// Asserts the exit status.
    #[track_caller]
    fn exits(self, status: i32) -> Ran {
        assert_eq!(self.status, status, "{self:#?}");
        self
    }

    /// Asserts that standard error has this text.
    #[track_caller]
    fn tells(self, text: &str) -> Ran {
        assert!(self.stderr.contains(text), "no {text:?} in {}", self.stderr);
        self
    }

    /// Standard output as one JSON value.
    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        #[cfg(unix)]
        heed_signals();
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `davit` with arguments that are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_davit"));
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command
    }

    fn davit(&self, arguments: &str) -> Ran {
        self.pipe("", arguments)
    }

    fn pipe(&self, stdin: &str, arguments: &str) -> Ran {
        assert_cmd::Command::from_std(self.command(arguments)).write_stdin(stdin).output().unwrap().into()
    }
}

/// Does what Ctrl-C does.
#[cfg(unix)]
fn interrupt(child: &std::process::Child) {
    signal(child, "INT");
}

#[cfg(unix)]
fn signal(child: &std::process::Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

/// Tests that run in the background or under `nohup` ignore signals, and davit would inherit that. A handler is not
/// inherited, and this one does what the system would.
#[cfg(unix)]
fn heed_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};

    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_default(signal, std::sync::Arc::new(true.into())).unwrap();
        }
    });
}

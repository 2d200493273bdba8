//! Running where the system forbids executable memory.

#![cfg(target_os = "linux")]

use std::ffi::{c_int, c_ulong};
use std::io;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::{Folder, Ran, SUM};

/// Runs a command as systemd's `MemoryDenyWriteExecute` would. `None` before Linux 6.3, which cannot.
#[allow(unsafe_code)]
fn without_executable_memory(mut command: Command) -> Option<Ran> {
    const PR_SET_MDWE: c_int = 65;
    const REFUSE_EXEC_GAIN: c_ulong = 1;
    const UNUSED: c_ulong = 0;
    unsafe extern "C" {
        fn prctl(option: c_int, ...) -> c_int;
    }
    let forbid = || {
        // SAFETY: this option takes four numbers and touches no memory.
        let result = unsafe { prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, UNUSED, UNUSED, UNUSED) };
        if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    };
    // SAFETY: between `fork` and `exec` the closure makes one system call, and neither allocates nor locks.
    match unsafe { command.pre_exec(forbid) }.output() {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            eprintln!("skipped: this kernel cannot forbid executable memory");
            None
        }
        output => Some(output.unwrap().into()),
    }
}

/// The lines of JSON that a command printed, without how much ran natively.
fn results(ran: &Ran) -> Vec<serde_json::Value> {
    let result = |line| {
        let mut result: serde_json::Value = serde_json::from_str(line).unwrap();
        result.as_object_mut().unwrap().remove("native_steps");
        result
    };
    ran.stdout.lines().map(result).collect()
}

#[test]
fn every_command_warns_once_and_gives_the_same_results() {
    let jobs = ["ADD", "XOR", "OR"].map(|op| {
        serde_json::json!({"source": SUM.replace("ADD", op), "set": {"B": 500}, "expect": {"steps": 1502}}).to_string()
    });
    let folder = Folder::with(&[("sum.asm", SUM), ("jobs.jsonl", &jobs.join("\n"))]);
    folder.davit("compile sum.asm -o sum").exits(0);
    let command = |arguments: &str| match arguments.strip_prefix("sum ") {
        Some(arguments) => {
            let mut command = Command::new(folder.path("sum"));
            command.args(arguments.split(' '));
            command
        }
        None => folder.command(arguments),
    };
    for arguments in [
        "run sum.asm --set B=60000 --engine jit --json",
        "batch jobs.jsonl --engine jit",
        "check sum.asm --set B=500 --verify --json",
        "check jobs.jsonl --engine aot --json",
        "sum --set B=60000 --json",
        "compile sum.asm --train-set B=60000 --emit obj -o sum.o",
    ] {
        let usual = Ran::from(command(arguments).output().unwrap()).exits(0);
        let Some(ran) = without_executable_memory(command(arguments)) else { return };
        let ran = ran.exits(0).tells("warning: the system forbids executable memory");
        assert_eq!([&usual, &ran].map(|ran| ran.stderr.matches("warning").count()), [0, 1], "{arguments}");
        assert_eq!(results(&ran), results(&usual), "{arguments}");
    }
}

#[test]
fn an_object_does_not_depend_on_whether_its_code_could_be_mapped() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let compile = |name| folder.command(&format!("compile sum.asm --train-steps 0 --emit obj --name sum -o {name}"));
    assert!(compile("usual.o").status().unwrap().success());
    let Some(ran) = without_executable_memory(compile("forbidden.o")) else { return };
    ran.exits(0);
    let [usual, forbidden] = ["usual.o", "forbidden.o"].map(|name| std::fs::read(folder.path(name)).unwrap());
    assert!(usual == forbidden);
}

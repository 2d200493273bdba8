//! Standard streams that a parent has left non-blocking.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use crate::{CHATTER, Folder, SUM};

/// Our end of a stream, and a non-blocking one for the command.
fn stream() -> (UnixStream, OwnedFd) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    (ours, theirs.into())
}

/// Lets the command find its input empty or its output full. What is asserted holds for a pause of any length.
fn dawdle() {
    std::thread::sleep(Duration::from_millis(200));
}

#[test]
fn a_slow_reader_gets_all_of_both_outputs() {
    let jobs = "{\"source\": \"HLTG\", \"expect\": {\"steps\": 2}}\n".repeat(8000);
    let folder = Folder::with(&[("j.jsonl", &jobs), ("c.asm", CHATTER)]);
    for (arguments, is_stderr) in [
        ("batch j.jsonl", false),
        ("batch j.jsonl", true),
        ("run c.asm --max-steps 2e6", false),
        ("run c.asm --max-steps 2e4 --trace", true),
    ] {
        let wanted = folder.davit(arguments);
        let ((mut ours, theirs), mut command) = (stream(), folder.command(arguments));
        command.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null());
        let mut child = if is_stderr { command.stderr(theirs) } else { command.stdout(theirs) }.spawn().unwrap();
        drop(command);
        dawdle();
        let mut found = String::new();
        ours.read_to_string(&mut found).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(wanted.status), "{arguments}");
        assert!(found == if is_stderr { wanted.stderr } else { wanted.stdout }, "{arguments}");
    }
}

#[test]
fn a_slow_writer_is_waited_for() {
    let (folder, job) = (Folder::with(&[("sum.asm", SUM)]), "{\"source\": \"HLTG\"}\n");
    for (arguments, input) in
        [("batch -", job), ("check - --json", job), ("run - --json", "HLTG\n"), ("debug sum.asm", "step\nregs\n")]
    {
        let (mut ours, theirs) = stream();
        let child = folder.command(arguments).stdin(theirs).stdout(std::process::Stdio::piped()).spawn().unwrap();
        dawdle();
        ours.write_all(input.as_bytes()).unwrap();
        drop(ours);
        assert_eq!(
            crate::Ran::from(child.wait_with_output().unwrap()).exits(0).stdout,
            folder.pipe(input, arguments).stdout
        );
    }
}

#[test]
fn results_for_a_redirected_dev_stdout_are_appended() {
    for command in ["batch", "sweep"] {
        let folder = Folder::with(&[("p.fal", "HLT"), ("log", "before\n")]);
        let log = std::fs::File::options().append(true).open(folder.path("log")).unwrap();
        assert!(folder.command(&format!("{command} p.fal -q -o /dev/stdout")).stdout(log).status().unwrap().success());
        assert_eq!(folder.read("log"), format!("before\n{}", folder.davit(&format!("{command} p.fal")).stdout));
    }
}

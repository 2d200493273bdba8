//! Ctrl-C and the other signals. Nothing here is timed: a command that missed its signal would never end.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use crate::{CHATTER, Folder, Ran, SUM, signal};

/// Every second instruction goes through all of memory, so that a usual slice of steps would take hours.
const CLEARING: &str = "again:\nCRAM\nB again\n";

fn start(mut command: Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Gives a server a job and reads its result, after which its handlers are in place.
fn converse(server: &mut Child) {
    server.stdin.as_mut().unwrap().write_all(b"{\"source\": \"HLTG\"}\n").unwrap();
    let mut result = String::new();
    BufReader::new(server.stdout.as_mut().unwrap()).read_line(&mut result).unwrap();
    assert!(result.contains("halted"), "{result}");
}

/// Waits until the child has a handler for SIGTERM.
#[cfg(target_os = "linux")]
fn await_handlers(child: &mut Child) {
    loop {
        assert!(child.try_wait().unwrap().is_none());
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        if u64::from_str_radix(caught.trim(), 16).unwrap() >> (signal_hook::consts::SIGTERM - 1) & 1 == 1 {
            // A head start, so that the signal finds the guest running. The test holds without it.
            return std::thread::sleep(std::time::Duration::from_millis(100));
        }
        std::thread::yield_now();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn signals_take_effect_among_slow_instructions() {
    let folder = Folder::with(&[("c.fal", CLEARING)]);
    folder.davit("compile c.fal --memory 1e6 --train-steps 10 -o c").exits(0);
    let runs = ["reference", "ir", "jit", "auto"].map(|engine| format!("run c.fal --engine {engine}"));
    let others = ["run c.fal --profile", "run c.fal --trace=/dev/null", "batch c.fal", "bench c.fal --engine auto"];
    let commands =
        runs.iter().map(String::as_str).chain(others).map(|it| folder.command(&format!("{it} --memory 1e6")));
    for (command, name) in commands.chain([Command::new(folder.path("c"))]).zip(["INT", "TERM"].iter().cycle()) {
        let mut child = start(command);
        await_handlers(&mut child);
        signal(&child, name);
        Ran::from(child.wait_with_output().unwrap()).exits(130);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn sigterm_does_what_ctrl_c_does() {
    let folder = Folder::with(&[("l.fal", "again:\nINC R0\nB again\n")]);
    for (arguments, text) in [
        ("run l.fal --json", "\"interrupted\""),
        ("batch l.fal --max-steps 1e18 -o out", "--resume"),
        ("fuzz --seconds 1e6 --json", "\"interrupted\":true"),
    ] {
        let mut child = start(folder.command(arguments));
        await_handlers(&mut child);
        signal(&child, "TERM");
        let ran = Ran::from(child.wait_with_output().unwrap()).exits(130);
        assert!(ran.stdout.contains(text) || ran.stderr.contains(text), "{ran:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_ends_a_command_of_the_debugger_among_slow_instructions() {
    let folder = Folder::with(&[("c.fal", CLEARING)]);
    for command in ["continue", "finish", "continue\nbacktrace\nreverse-continue"] {
        let mut debugger = start(folder.command("debug c.fal --memory 1e6"));
        writeln!(debugger.stdin.take().unwrap(), "{command}").unwrap();
        await_handlers(&mut debugger);
        // A Ctrl-C from before the command is forgotten, so it is pressed until it works.
        while debugger.try_wait().unwrap().is_none() {
            signal(&debugger, "INT");
        }
        let ran = Ran::from(debugger.wait_with_output().unwrap()).exits(0);
        assert!(ran.stdout.contains("interrupted") && !ran.stderr.contains("interrupted"), "{ran:?}");
        // Each report starts a new line, after the terminal's `^C`.
        assert_eq!(ran.stdout.matches("interrupted").count(), ran.stdout.matches("\n\ninterrupted").count());
    }
}

#[test]
fn a_server_that_waits_for_a_job_ends_on_a_signal() {
    for name in ["INT", "TERM"] {
        let folder = Folder::with(&[]);
        let mut server = start(folder.command("batch -"));
        converse(&mut server);
        let _still_open = server.stdin.take();
        signal(&server, name);
        Ran::from(server.wait_with_output().unwrap()).exits(130).tells("interrupted after 1 job");
    }
}

#[test]
fn a_command_whose_output_nobody_reads_still_ends() {
    let folder = Folder::with(&[("c.asm", CHATTER)]);
    let mut child = start(folder.command("run c.asm"));
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    signal(&child, "TERM");
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn signals_that_were_ignored_at_the_start_stay_ignored() {
    let folder = Folder::with(&[("c.asm", CHATTER)]);
    let ignoring = |arguments: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("trap '' HUP INT TERM; exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_davit")]);
        shell.current_dir(folder.path(""));
        start(shell)
    };
    let signal_all = |child: &Child| ["HUP", "INT", "TERM"].map(|name| signal(child, name));

    // With a file to save, `run` would catch all three. It cannot finish before its output is read.
    let mut run = ignoring("run c.asm --max-steps 1e6 --folded c.folded");
    run.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    signal_all(&run);
    Ran::from(run.wait_with_output().unwrap()).exits(4);

    let mut server = ignoring("batch -");
    converse(&mut server);
    signal_all(&server);
    converse(&mut server);
    Ran::from(server.wait_with_output().unwrap()).exits(0);
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
#[test]
fn the_debugger_leaves_its_terminal_as_it_was_on_sigterm() {
    use std::os::fd::FromRawFd;
    use std::ptr::{null, null_mut};

    let (mut ours, mut theirs) = (-1, -1);
    // SAFETY: `openpty` writes the two descriptors, which on success are open and have no other owner.
    let (mut screen, terminal) = unsafe {
        assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null()), 0);
        (File::from_raw_fd(ours), File::from_raw_fd(theirs))
    };
    let shared = || terminal.try_clone().unwrap();
    let settings = || Command::new("stty").arg("-g").stdin(shared()).output().unwrap().stdout;
    let mut await_text = |text: &[u8]| {
        let mut shown = Vec::new();
        while !shown.ends_with(text) {
            let mut byte = [0];
            screen.read_exact(&mut byte).unwrap();
            shown.extend(byte);
        }
    };

    let (folder, before) = (Folder::with(&[("sum.asm", SUM)]), settings());
    let mut debugger = folder.command("debug sum.asm");
    let mut debugger = debugger.env("TERM", "xterm").stdin(shared()).stdout(shared()).spawn().unwrap();
    await_text(b"(davit) ");
    assert_ne!(settings(), before);
    signal(&debugger, "TERM");
    assert_eq!(debugger.wait().unwrap().code(), Some(130));
    assert_eq!(settings(), before);
    await_text(b"\x1b[?2004l");
}

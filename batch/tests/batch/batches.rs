//! Order, isolation, streaming and confinement.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::sync::atomic::Ordering;
use std::thread;

use davit_batch::batch::{Batch, BatchError, Results};
use davit_batch::outcome::Status;
use davit_batch::setup::Workspace;
use davit_engine::{Engine, Options};
use serde_json::{Value, json};

use crate::{ENDLESS, SUM, batch, lines, mixed_jobs, outcome, outcomes, run};

#[test]
fn results_are_the_same_for_any_threads_and_engine() {
    let jobs = mixed_jobs(1500);
    let wanted = run(&Batch { options: Options::new(Engine::Reference), ..batch(1) }, &jobs);
    let numbers = (1..).zip(jobs.lines()).filter(|(_, line)| !line.is_empty()).map(|(number, _)| number.to_string());
    assert!(outcomes(&wanted).into_iter().map(|outcome| outcome.id).eq(numbers));
    for (threads, engine) in [(1, Engine::Auto), (2, Engine::Jit), (3, Engine::Reference), (16, Engine::Auto)] {
        assert!(
            run(&Batch { options: Options::new(engine), ..batch(threads) }, &jobs) == wanted,
            "{threads} {engine:?}"
        );
    }
}

#[test]
fn neighbours_that_run_side_by_side_get_the_results_that_they_would_alone() {
    let source = "RND D\nLOADI E 0x100\n".to_owned() + SUM;
    let mut rng = fastrand::Rng::with_seed(1);
    let job = |number: u32| {
        let mut job = json!({"source": source, "set": {"B": rng.u16(200..400)}, "seed": number, "digest": number.is_multiple_of(50)});
        match rng.u16(..400) {
            0 => job["set"]["B"] = json!(0),
            1 => job["set"]["nothing"] = json!(1),
            2 => job["events"] = json!([{"step": 3, "input": 0, "value": 1}]),
            3..8 => job["set"]["pc"] = json!("next"),
            8..12 => job["load"] = json!([{"at": 11, "cells": [2]}]),
            12..100 => job["load"] = json!([{"at": 0x101, "cells": [rng.u8(..)]}]),
            _ => {}
        }
        job["max_steps"] = json!(if rng.u8(..10) == 0 { rng.u32(..1000) } else { 300_000 });
        job
    };
    let jobs = lines((0..2000).map(job));
    let wanted = run(&Batch { options: Options::new(Engine::Reference), ..batch(1) }, &jobs);
    for threads in [1, 3] {
        let options = Options { hot_steps: 100, ..Options::new(Engine::Auto) };
        assert!(run(&Batch { options, ..batch(threads) }, &jobs) == wanted, "{threads}");
    }
}

#[test]
fn no_job_sees_what_another_did() {
    let draw = "INPUT A N\nRND B\nTIME C\nLOADI D 0x100\nCOLOR E\nPIXEL E E\nSTORI E 0x100\nTIMERST\nx:\nJMPI x";
    let patch = "STORI E 0xa\nNOP\nMOVI A 0x1\nx:\nJMPI x";
    let jobs = [
        json!({"source": draw, "set": {"E": 9}, "seed": 4, "events": [{"step": 0, "input": 0, "value": 5}]}),
        json!({"source": draw, "events": [{"step": 999, "input": 0, "value": 6}]}),
        json!({"source": draw, "steps_per_ms": 1}),
        json!({"source": patch, "set": {"E": 77}}),
        json!({"source": patch, "set": {"E": 1}}),
        json!({"source": SUM, "set": {"B": 200}, "load": [{"at": 4, "cells": [0x10]}]}),
        json!({"source": SUM, "set": {"B": 200}}),
        json!({"machine": "v2mp", "image": "03a000b0", "set": {"R0": 7}, "max_steps": 1}),
        json!({"machine": "v2mp", "image": "03a000b0", "set": {"SP": 8}, "max_steps": 0}),
        json!({"machine": "fal", "source": "MOV R0, 1\nMOV R1, 2"}),
        json!({"machine": "fal", "source": "MOV R0, 3\nMOV R1, 4"}),
        json!({"machine": "shorthand", "source": "sys 15\nsys 1", "set": {"r3": 3}}),
        json!({"machine": "shorthand", "source": "sys 15\nsys 1", "base": 100}),
    ]
    .map(|mut job| {
        (job["id"], job["digest"]) = (json!(""), json!(true));
        (outcome(job.clone()), job)
    });
    assert!(jobs.iter().all(|(alone, _)| alone.passed()));
    let mut rng = fastrand::Rng::with_seed(3);
    let (wanted, order): (Vec<_>, Vec<_>) = (0..400).map(|_| rng.choice(&jobs).unwrap().clone()).unzip();
    for engine in [Engine::Reference, Engine::Ir, Engine::Jit] {
        let found = outcomes(&run(&Batch { options: Options::new(engine), ..batch(1) }, &lines(order.clone())));
        assert_eq!(found.iter().zip(&wanted).find(|(found, wanted)| found != wanted), None, "{engine:?}");
    }
}

#[test]
fn a_default_stands_for_a_whole_field_that_a_job_lacks() {
    let defaults = r#"{"set": {"A": 100, "B": 3}, "digest": true}"#.parse().unwrap();
    let jobs = lines([json!({"source": SUM}), json!({"source": SUM, "set": {"B": 4}, "digest": false})]);
    let found = outcomes(&run(&Batch { defaults, ..batch(1) }, &jobs));
    let found: Vec<_> = found.iter().map(|outcome| (outcome.reg("A"), outcome.memory_crc32.is_some())).collect();
    assert_eq!(found, [(Some(106), true), (Some(10), false)]);
}

#[test]
fn a_client_gets_each_result_before_its_next_job_and_may_change_files_between() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    for threads in [1, 4] {
        let ((jobs, mut client), (answers, results)) = (io::pipe().unwrap(), io::pipe().unwrap());
        let batch = Batch { workspace: Workspace::new(folder.path(), None).unwrap(), ..batch(threads) };
        let server = thread::spawn(move || batch.run(jobs, Results::stream(results, None)).unwrap());
        let mut answers = BufReader::new(answers).lines();
        let mut ask = |job: Value| {
            client.write_all(lines([job]).as_bytes()).unwrap();
            outcomes(&answers.next().unwrap().unwrap()).remove(0)
        };
        assert_eq!(ask(json!({"source": ENDLESS, "max_steps": 9_000_000})).status, Status::Limit);
        for n in 1..4 {
            write("a.fal", format!("MOV R0, {n}\nLOAD R1, [0]").as_bytes());
            write("in.bin", &[n + 10, 0, 0, 0]);
            write("b.inc", format!("asgn 0 0 {n}\n").as_bytes());
            let outcome = ask(json!({"program": "a.fal", "load": [{"at": 0, "file": "in.bin"}]}));
            assert_eq!([outcome.reg("R0"), outcome.reg("R1")], [n, n + 10].map(|n| Some(n.into())));
            let outcome = ask(json!({"machine": "v2mp", "source": "#include \"b.inc\"", "max_steps": 1}));
            assert_eq!(outcome.reg("R0"), Some(n.into()), "{outcome}");
        }
        drop(client);
        assert_eq!(server.join().unwrap().jobs, 7);
    }
}

/// Calls a function when it is read, and is empty.
struct Tripwire<F>(F);

impl<F: FnMut()> Read for Tripwire<F> {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0();
        Ok(0)
    }
}

/// The batch ends only because the last job was reached, while the second, which never ends, was still running.
#[test]
fn jobs_go_on_behind_a_long_one() {
    let short = lines([json!({"source": SUM, "set": {"B": 1}})]);
    let jobs = short.clone() + &lines([json!({"source": ENDLESS, "max_steps": u64::MAX})]) + &short.repeat(100_000);
    let batch = batch(2);
    let input = jobs.as_bytes().chain(Tripwire(|| batch.interrupt.store(true, Ordering::Relaxed)));
    let mut results = Vec::new();
    let ended = batch.run(input, Results::stream(&mut results, None));
    assert!(matches!(ended, Err(BatchError::Interrupted(1))), "{ended:?}");
    assert_eq!(results, run(&crate::batch(1), &short).as_bytes());
}

#[test]
fn a_full_disk_ends_the_batch_with_a_prefix_of_its_results() {
    let jobs = mixed_jobs(1000);
    let mut disk = vec![0; 20_000];
    let ended = batch(4).run(jobs.as_bytes(), Results::stream(&mut disk[..], None));
    assert!(matches!(ended, Err(BatchError::Write(_))), "{ended:?}");
    assert!(run(&batch(1), &jobs).as_bytes().starts_with(&disk));
}

#[test]
#[should_panic(expected = "broken")]
fn a_panic_in_the_callers_writer_is_the_callers() {
    struct Broken;
    impl Write for Broken {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            panic!("broken")
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let jobs = lines([json!({"source": "HLTG"}), json!({"source": ENDLESS, "max_steps": u64::MAX})]);
    let _ = batch(1).run(jobs.as_bytes(), Results::stream(Broken, None));
}

#[cfg(unix)]
#[test]
fn confinement_covers_programs_data_and_includes() {
    let root = tempfile::tempdir().unwrap();
    let (inside, secret) = (root.path().join("in"), root.path().join("secret.asm"));
    fs::create_dir(&inside).unwrap();
    fs::write(&secret, "nop\n").unwrap();
    fs::write(inside.join("own.asm"), "nop\n").unwrap();
    std::os::unix::fs::symlink(&secret, inside.join("link.asm")).unwrap();
    for path in ["own.asm", "../secret.asm", secret.to_str().unwrap(), "link.asm"] {
        let jobs = lines([
            json!({"machine": "v2mp", "program": path}),
            json!({"machine": "v2mp", "source": "nop", "load": [{"at": 0, "file": path}]}),
            json!({"machine": "v2mp", "source": format!("#include \"{path}\"")}),
        ]);
        for confinement in [None, Some(&*inside)] {
            let batch = Batch { workspace: Workspace::new(&inside, confinement).unwrap(), ..batch(1) };
            for outcome in outcomes(&run(&batch, &jobs)) {
                let is_refused = outcome.error.as_ref().map(|error| error.contains("outside the folder"));
                assert_eq!(is_refused, (confinement.is_some() && path != "own.asm").then_some(true), "{outcome}");
            }
        }
    }
}

#[test]
fn an_error_does_not_say_where_the_jobs_are() {
    let folder = tempfile::tempdir().unwrap();
    let batch = Batch { workspace: Workspace::new(&folder.path().join("."), None).unwrap(), ..batch(1) };
    let found = outcomes(&run(&batch, r#"{"program": "sub/absent.asm"}"#));
    assert_eq!(found[0].error.as_deref(), Some("cannot read sub/absent.asm: no such file"));
}

//! A program written against release 0.1.0, which names every public item of it. It must go on compiling unchanged.
//!
//! `.ci/steps/api` finds what has gone from the API. This also finds additions that break a program: a variant of an
//! exhaustive enum, a field of a struct that can be written out, or a tenth entry of `Fault::ALL`.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use davit::{
    Batch, Cells, Code, Dialect, Divergence, Engine, Error, ErrorKind, Event, Expect, Fault, Guest, Job, Load, Loader,
    Mismatch, Outcome, ParseJobError, ParseShardError, Program, Runner, Shard, Snapshot, Span, Status, Step, Stop,
    Summary, Verdict,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

const SQUARE: &str = "start:\nMUL R1, R0, R0\nHLT\n";

/// Compiles only if each of the types has the traits.
macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn has<T: $($bounds)+>() {}
            $(has::<$type>();)+
        };
    };
}

/// Compiles only if the struct has these public fields, of exactly these types.
macro_rules! fields {
    ($struct:ty { $($field:ident: $type:ty),+ $(,)? }) => {
        $(const _: fn(&mut $struct) -> *mut $type = |value| &raw mut value.$field;)+
    };
}

implement!(
    Batch, Cells, Code, Dialect, Divergence, Engine, Error, ErrorKind, Event, Expect, Fault, Guest, Job, Load, Loader,
    Mismatch, Outcome, ParseJobError, ParseShardError, Program, Runner, Shard, Snapshot, Span, Status, Step, Stop,
    Summary, Verdict => Debug + Send + Sync + Unpin + 'static
);
implement!(
    Batch, Cells, Code, Dialect, Divergence, Engine, ErrorKind, Event, Expect, Fault, Job, Load, Loader, Mismatch,
    Outcome, ParseJobError, ParseShardError, Shard, Span, Status, Step, Stop, Summary, Verdict
    => Clone + UnwindSafe + RefUnwindSafe
);
implement!(Program, Snapshot => Clone);
implement!(Dialect, Engine, ErrorKind, Event, Fault, Shard, Span, Status, Stop, Summary => Copy + Eq);
implement!(
    Cells, Code, Divergence, Expect, Job, Load, Mismatch, Outcome, ParseJobError, ParseShardError, Step, Verdict => Eq
);
implement!(Code, Dialect, Engine, ErrorKind, Fault, Shard, Status, Stop => Hash);
implement!(Fault => Ord);
implement!(Batch, Dialect, Divergence, Engine, Expect, Job, Loader, Outcome, Status, Step, Summary => Default);
implement!(Divergence, Fault, Job, Outcome, Shard, Step, Verdict => Display);
implement!(Error, ParseJobError, ParseShardError => std::error::Error);
implement!(
    Cells, Dialect, Divergence, Engine, Event, Expect, Fault, Job, Load, Mismatch, Outcome, Shard, Span, Status, Step
    => Serialize + DeserializeOwned
);
implement!(Code, Verdict => Serialize);
implement!(Job => FromStr<Err = ParseJobError>);
implement!(Shard => FromStr<Err = ParseShardError> + TryFrom<String, Error = ParseShardError>);
implement!(String => From<Shard>);
implement!(Expect => for<'a> From<&'a Outcome>);

fields!(Job {
    id: Option<String>, machine: Option<String>, dialect: Option<Dialect>, code: Option<Code>, max_steps: Option<u64>,
    set: Option<Vec<(String, i64)>>, load: Option<Vec<Load>>, read: Option<Vec<Span>>, digest: Option<bool>,
    events: Option<Vec<Event>>, seed: Option<u64>, base: Option<u64>, memory: Option<u64>, stack: Option<u64>,
    steps_per_ms: Option<u64>, expect: Option<Box<Expect>>, note: Option<String>,
});
fields!(Expect {
    id: Option<String>, machine: Option<String>, status: Option<Status>, exit_code: Option<Option<u16>>,
    fault: Option<Option<Fault>>, error: Option<String>, steps: Option<u64>, pc: Option<i64>, regs: Vec<(String, i64)>,
    stack: Option<Vec<i64>>, output: Option<String>, output_cut: Option<bool>, read: Option<Vec<Cells>>,
    memory_crc32: Option<u32>, screen_crc32: Option<u32>,
});
fields!(Outcome {
    id: String, machine: Option<Cow<'static, str>>, status: Status, exit_code: Option<u16>, fault: Option<Fault>,
    error: Option<String>, steps: u64, pc: i64, regs: Vec<(Cow<'static, str>, i64)>, stack: Option<Vec<i64>>,
    output: Vec<u8>, output_cut: bool, read: Option<Vec<Cells>>, memory_crc32: Option<u32>, screen_crc32: Option<u32>,
    unmet: Vec<Cow<'static, str>>,
});
fields!(Summary { jobs: u64, halted: u64, faulted: u64, limited: u64, errors: u64, unmet: u64, kept: u64, steps: u64 });
fields!(Verdict {
    id: String, machine: Option<String>, status: Status, steps: u64, native_steps: u64, error: Option<String>,
    unmet: Vec<String>, divergence: Option<Divergence>,
});
fields!(Divergence {
    between: [String; 2], at: Step, values: Vec<Mismatch>, panic: Option<String>, difference: Option<String>,
    lasts: Option<bool>, cured_by: Vec<String>, ir_before: Option<String>, ir_after: Option<String>,
    flags: Option<String>,
});
fields!(Step {
    step: u64, pc: i64, instruction: String, address: String, line: Option<String>, source: Option<String>,
});
fields!(Mismatch { name: String, values: [String; 2], changed_by: Option<Step> });

/// Compiles only if each function can be used at exactly this type.
macro_rules! signatures {
    ($($function:path: $type:ty;)+) => { $(const _: $type = $function;)+ };
}

type Fallible<T> = Result<T, Error>;

// Functions with an `impl Trait` in their signature are called by the tests below.
signatures! {
    Loader::new: fn() -> Loader;
    Loader::machine: fn(Loader, &str) -> Loader;
    Loader::dialect: fn(Loader, Dialect) -> Loader;
    Loader::base: fn(Loader, u64) -> Loader;
    Loader::memory: fn(Loader, u64) -> Loader;
    Loader::stack: fn(Loader, u64) -> Loader;
    Loader::steps_per_ms: fn(Loader, u64) -> Loader;
    Loader::engine: fn(Loader, Engine) -> Loader;
    Loader::assemble: fn(&Loader, &str) -> Fallible<Program>;
    Loader::image: fn(&Loader, &[u8]) -> Fallible<Program>;
    Program::assemble: fn(&str) -> Fallible<Program>;
    Program::guest: fn(&Program) -> Guest;
    Program::guest_with_seed: fn(&Program, u64) -> Guest;
    Program::machine: fn(&Program) -> &'static str;
    Program::image: fn(&Program) -> Vec<u8>;
    Program::disassemble: fn(&Program) -> String;
    Program::label: fn(&Program, &str) -> Option<u64>;
    Program::warnings: fn(&Program) -> Option<String>;
    Guest::run: fn(&mut Guest, u64) -> Stop;
    Guest::steps: fn(&Guest) -> u64;
    Guest::pc: fn(&Guest) -> i64;
    Guest::register: fn(&Guest, &str) -> Option<i64>;
    Guest::set_register: fn(&mut Guest, &str, i64) -> Fallible<()>;
    Guest::read: fn(&Guest, u64, u64) -> Fallible<Vec<i64>>;
    Guest::write: fn(&mut Guest, u64, &[i64]) -> Fallible<()>;
    Guest::stack: fn(&Guest) -> Option<Vec<i64>>;
    Guest::screen: fn(&Guest) -> Option<&[u8]>;
    Guest::take_output: fn(&mut Guest) -> Vec<u8>;
    Guest::schedule: fn(&mut Guest, Event) -> Fallible<()>;
    Guest::reset: fn(&mut Guest, u64);
    Guest::snapshot: fn(&Guest) -> Snapshot;
    Guest::restore: fn(&mut Guest, &Snapshot);
    Batch::new: fn() -> Batch;
    Batch::engine: fn(Batch, Engine) -> Batch;
    Batch::threads: fn(Batch, usize) -> Batch;
    Batch::shard: fn(Batch, Shard) -> Batch;
    Batch::defaults: fn(Batch, Job) -> Batch;
    Batch::runner: fn(&Batch) -> Fallible<Runner>;
    Batch::check: fn(&Batch, &Job) -> Fallible<Verdict>;
    Batch::check_dialects: fn(&Batch, &Job) -> Fallible<Verdict>;
    Runner::run: fn(&mut Runner, &Job) -> Outcome;
    Job::new: fn(Code) -> Job;
    Outcome::reg: fn(&Outcome, &str) -> Option<i64>;
    Outcome::passed: fn(&Outcome) -> bool;
    Summary::failed: fn(&Summary) -> u64;
    Verdict::passed: fn(&Verdict) -> bool;
    Shard::new: fn(u64, u64) -> Option<Shard>;
    Shard::index: fn(Shard) -> u64;
    Shard::count: fn(Shard) -> u64;
    Shard::contains: fn(Shard, u64) -> bool;
    Error::kind: fn(&Error) -> ErrorKind;
}

#[test]
fn enums_keep_their_variants_with_their_names_and_numbers() {
    use Fault::*;
    const FAULTS: [Fault; 9] = Fault::ALL;
    const NAMES: [&str; 2] = [FAULTS[0].name(), Status::Halted.name()];
    assert_eq!(NAMES, ["bad_instruction", "halted"]);
    let faults = [
        BadInstruction,
        BadAddress,
        Misaligned,
        DivideByZero,
        Overflow,
        StackOverflow,
        StackUnderflow,
        ReservedBits,
        BadSignal,
    ];
    assert_eq!((FAULTS, faults.map(|fault| fault as u8)), (faults, [0, 1, 2, 3, 4, 5, 6, 7, 8]));
    assert!(faults.is_sorted());

    let exhaustive = |dialect| match dialect {
        Dialect::Manual => "manual",
        Dialect::Original => "original",
    };
    let dialects = [Dialect::default(), Dialect::Original];
    assert_eq!((json!(dialects), dialects.map(|dialect| dialect as u8)), (json!(dialects.map(exhaustive)), [0, 1]));

    let engines = [Engine::Auto, Engine::Reference, Engine::Ir, Engine::Jit];
    assert_eq!(json!(engines), json!(["auto", "reference", "ir", "jit"]));
    assert_eq!(engines.map(|engine| engine as u8), [0, 1, 2, 3]);

    let statuses = [Status::Halted, Status::Fault, Status::Limit, Status::Interrupted, Status::Error];
    assert_eq!(json!(statuses), json!(["halted", "fault", "limit", "interrupted", "error"]));
    assert_eq!(statuses.map(|status| status as u8), [0, 1, 2, 3, 4]);

    let kinds = [ErrorKind::Program, ErrorKind::Setting, ErrorKind::Io, ErrorKind::Results];
    assert_eq!(kinds.map(|kind| kind as u8), [0, 1, 2, 3]);
}

#[test]
fn values_can_be_written_out_in_full() {
    let codes = [Code::File(PathBuf::from("p")), Code::Source(String::from("s")), Code::Image(vec![0xabu8])];
    assert_eq!(json!(codes), json!([{"program": "p"}, {"source": "s"}, {"image": "ab"}]));
    let loads = [Load::Cells { at: 1u64, cells: vec![2i64] }, Load::File { at: 3u64, file: PathBuf::from("f") }];
    assert_eq!(json!(loads), json!([{"at": 1, "cells": [2]}, {"at": 3, "file": "f"}]));
    let events = [Event::Input { step: 1u64, input: 2i64, value: 3i64 }, Event::Irq { step: 4u64, irq: 5i64 }];
    assert_eq!(json!(events), json!([{"step": 1, "input": 2, "value": 3}, {"step": 4, "irq": 5}]));
    assert_eq!(json!(Span { at: 1u64, len: 2u64 }), json!({"at": 1, "len": 2}));
    assert_eq!(json!(Cells { at: 1u64, cells: vec![2i64] }), json!({"at": 1, "cells": [2]}));
}

#[test]
fn bad_jobs_give_the_same_errors() {
    let error = |line: &str| line.parse::<Job>().unwrap_err();
    let ParseJobError::Syntax { column, reason } = error(r#"{"id" 1}"#) else { panic!("not a syntax error") };
    let _: (usize, String) = (column, reason);
    assert_eq!(error("7"), ParseJobError::NotAnObject);
    assert_eq!(error(r#"{"sed": 1}"#), ParseJobError::UnknownField(String::from("sed")));
    assert_eq!(error(r#"{"seed": 1, "seed": 2}"#), ParseJobError::Repeated("seed"));
    let ParseJobError::BadValue { field, reason } = error(r#"{"seed": []}"#) else { panic!("not a bad value") };
    let (field, _): (&'static str, String) = (field, reason);
    assert_eq!(field, "seed");
    assert_eq!(error(r#"{"source": "", "image": ""}"#), ParseJobError::TwoPrograms);
    assert!(matches!("2/2".parse::<Shard>(), Err(ParseShardError { .. })));
}

#[test]
fn programs_open_and_guests_stop() -> Fallible<()> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("square.fal");
    std::fs::write(&path, SQUARE).unwrap();
    let program: Program = Program::open(&path)?;
    let loader = Loader::new().confine(folder.path());
    assert_eq!(loader.open(path.to_str().unwrap())?.image(), program.image());
    assert_eq!(loader.open(Path::new("missing.fal")).unwrap_err().kind(), ErrorKind::Io);

    let mut guest = program.guest();
    guest.set_register("R0", 12)?;
    assert_eq!([guest.run(1), guest.run(1)], [Stop::Limit, Stop::Halted(0u16)]);
    let registers: Vec<(&'static str, i64)> = guest.registers().collect();
    assert!(registers.contains(&("R1", 144)));
    assert_eq!(Program::assemble("#again\nJSR again")?.guest().run(1 << 30), Stop::Fault(Fault::StackOverflow));
    Ok(())
}

#[test]
fn batches_run_resume_and_merge() -> Fallible<()> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("square.fal"), SQUARE).unwrap();
    let jobs = format!("{}\n", Job::new(Code::File("square.fal".into()))).repeat(3);
    let batch = Batch::new().folder(folder.path()).confine(folder.path().to_owned());
    let (mut whole, mut merged) = (Vec::new(), Vec::new());
    let summary: Summary = batch.run(jobs.as_bytes(), &mut whole)?;
    assert_eq!((summary.halted, summary.failed()), (3, 0));

    let parts = ["0", "1"].map(|name| folder.path().join(name));
    for (index, part) in (0..).zip(&parts) {
        let summary: Summary = batch.clone().shard(Shard::new(index, 2).unwrap()).resume(jobs.as_bytes(), part)?;
        assert_eq!(summary.jobs, 2 - index);
    }
    let () = davit::merge(&parts, &mut merged)?;
    assert_eq!(merged, whole);
    Ok(())
}

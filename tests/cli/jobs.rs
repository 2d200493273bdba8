//! Jobs as people and their tools write them, and results as tables.

use crate::{Folder, SUM};

const DOUBLE: &str = "ADD R1, R0, R0\nHLT\n";
const TABLE: &str = "Week 3;;\r\n;;\r\nID;Program;Set.r0;meta.Name\r\na;sub\\d.fal;-3,0;=Ann\r\n;sub\\d.fal;1E+03;\r\n";

/// `twice` doubles `A` and stores it at `result`.
const ROUTINE: &str = "main:\nJMPI main\ntwice:\nADD A A\nSTORI A result\ndone:\nJMPI done\nresult:\n0x0000\n";

/// The assembler warns that its comment never ends.
const WARNED: &str = "nop\n/* open\n";

fn with_table() -> Folder {
    Folder::with(&[("sub/d.fal", DOUBLE), ("j.csv", TABLE), ("j.txt", TABLE)])
}

#[test]
fn a_table_of_jobs_works_wherever_json_lines_do() {
    let folder = with_table();
    let jobs = r#"{"id": "a", "program": "sub/d.fal", "set": {"R0": -3}, "meta": {"Name": "=Ann"}}
                  {"program": "sub/d.fal", "set": {"R0": 1000}}"#;
    let results = folder.pipe(jobs, "batch -").exits(0).stdout;
    assert_eq!(folder.pipe(TABLE, "batch -").exits(0).stdout, results);
    assert_eq!(folder.davit("batch j.txt").exits(0).stdout, results);
    folder.davit("check j.csv").exits(0).tells("2 jobs");

    folder.davit("batch j.csv --shard 0/2 -o 0").exits(0);
    folder.davit("batch j.csv --shard 1/2 -o 1").exits(0);
    assert_eq!(folder.davit("merge 0 1").exits(0).stdout, results);
    assert_eq!(folder.davit("merge 0 1 --format tsv").stdout, folder.davit("batch j.csv --format tsv").stdout);

    folder.write("out", &results[..results.len() - 9]);
    folder.davit("batch j.csv -o out --resume --record gold.jsonl").exits(0);
    assert_eq!(folder.read("out"), results);
    assert_eq!(folder.davit("batch gold.jsonl").exits(0).stdout, results);

    folder.davit("batch j.txt --record j.txt").exits(2).tells("is a table");
    assert_eq!(folder.read("j.txt"), TABLE);
}

#[test]
fn results_are_a_table_on_request() {
    let folder = with_table();
    folder.davit("batch j.csv --format csv -o r.csv").exits(0);
    let table = folder.read("r.csv");
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
    let column = |name| {
        let index = rows[0].iter().position(|&own| own == name).unwrap();
        [rows[1][index], rows[2][index]]
    };
    assert_eq!([column("id"), column("regs.R1"), column("meta.Name")], [["a", "2"], ["-6", "2000"], ["'=Ann", ""]]);

    folder.davit("batch j.csv -o r.csv").exits(0).tells("r.csv is named as CSV, but gets JSON Lines");
    folder.davit("batch j.csv --format tsv -o r.json").exits(0).tells("but gets TSV");
    folder.davit("batch j.csv --format csv -o new.csv --resume").exits(2).tells("JSON Lines");
    folder.davit("batch j.csv --format csv --shard 0/2").exits(2).tells("merge --format");
}

#[test]
fn an_output_spares_a_program_that_is_named_with_backslashes() {
    let folder = with_table();
    for options in ["-o sub/d.fal", "--format csv -o sub/d.fal"] {
        folder.davit(&format!("batch j.csv {options}")).exits(2).tells("would overwrite");
        assert_eq!(folder.read("sub/d.fal"), DOUBLE);
    }
}

#[test]
fn one_cause_is_told_once_and_so_is_a_warning() {
    let rows: String = (0..300).map(|n| format!("sum.asm,{}\n", 70_000 + n)).collect();
    let folder = Folder::with(&[("sum.asm", SUM), ("j.csv", &format!("program,set.B\n{rows}")), ("w.asm", WARNED)]);
    insta::assert_snapshot!(folder.davit("batch j.csv").exits(1).stderr, @r#"
    error: job "1" on line 2
        B must be 0 to 65535, not 70000
        and 299 more jobs like it: "2", "3", "4", "5", "6", ...
    300 jobs: 300 in error
    "#);
    let checked = folder.davit("check j.csv").exits(1).stdout;
    assert!(checked.lines().count() == 2 && checked.contains("299 more"), "{checked}");

    let jobs = "{\"program\": \"w.asm\", \"machine\": \"v2mp\", \"max_steps\": 1}\n".repeat(100);
    for command in ["batch -", "check - --engine ir"] {
        let told = folder.pipe(&jobs, command).exits(0).stderr;
        assert_eq!(told.matches("warning:").count(), 1, "{told}");
    }
}

#[test]
fn one_routine_is_tested_alone_by_its_labels() {
    let folder = Folder::with(&[("r.asm", ROUTINE), ("one.dat", "\x07")]);
    let flags = r#"r.asm --set PC=twice,r2=21 --read result+1:1 --expect {"pc":"done","regs":{"a":"0x2a"}}"#;
    let result = folder.davit(&format!("run --json {flags}")).exits(0).json();
    assert_eq!(result["read"], serde_json::json!([{"at": 17, "cells": [42]}]));
    folder.davit(&format!("check {flags}")).exits(0);
    folder.davit(&format!("batch {flags} --record j.jsonl")).exits(0);
    assert!(folder.read("j.jsonl").contains(r#""set":{"PC":"twice","r2":21},"read":[{"at":"result+1","len":1}]"#));

    let loaded = folder.davit("run r.asm --json --load result=one.dat --read result:1").exits(0).json();
    assert_eq!(loaded["read"][0]["cells"][0], 7);
    folder.davit(r#"run r.asm --expect {"pc":"done"}"#).exits(1).tells("wanted 12, found 0");
    folder.davit("run r.asm --set pc=twce").exits(2).tells("did you mean `twice`?");
    folder.davit("run r.asm --set pc=-1").exits(2).tells("no instruction");
    folder.davit(r#"run r.asm --expect {"regs":{"Q":1}}"#).exits(2).tells("`Q` is not a register");
    assert!(folder.pipe("set r2 result+2\n", "debug r.asm").stdout.contains("A=18"));
}

#[test]
fn the_library_takes_the_same_names() {
    let program = davit::Program::assemble(ROUTINE).unwrap();
    let job: davit::Job = r#"{"set": {"pc": "twice"}, "read": [{"at": "result", "len": 2}]}"#.parse().unwrap();
    let mut guest = program.guest_for(&job).unwrap();
    guest.set_register("r2", 4).unwrap();
    guest.run(9);
    let outcome = guest.outcome(&job, &[]);
    assert_eq!([guest.register("a"), guest.register("R2"), outcome.reg("r2")], [Some(8); 3]);
    assert_eq!((guest.register("PC"), &outcome.read.unwrap()[0].cells[..]), (Some(12), &[0, 8][..]));
}

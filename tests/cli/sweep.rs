//! `davit sweep`.

use std::fs;

use crate::{Folder, Ran, SUM};

const DOUBLE: &str = "ADD R1, R0, R0\nHLT\n";

/// Doubles too, but gives up on 7 with exit code 1.
const FLAWED: &str = "SUB R2, R0, 7\nBZ bad\nADD R1, R0, R0\nHLT\nbad:\nHLTB\n";

const FML: &str = "MOV 1 s\n#add\nADD $cell x\nMOV s y\nHLT\n#cell\n:9\n";

fn folder() -> Folder {
    Folder::with(&[("double.fal", DOUBLE), ("flawed.fal", FLAWED), ("sum.asm", &format!("{SUM}cell:\n0x0000\n"))])
}

#[test]
fn a_row_has_the_program_the_inputs_and_the_shown_columns_in_each_format() {
    let folder = folder();
    let rows = |arguments: &str| folder.davit(&format!("sweep double.fal {arguments}")).exits(0).stdout;
    assert_eq!(rows("--over r0=3..4 --show R1,steps"), "set.R0,regs.R1,steps\n3,6,2\n4,8,2\n");
    assert_eq!(
        rows("--over seed=1,0 --over R0=-2..2:4 --over [9]=5 --show R1,[9] --format tsv"),
        "seed\tset.R0\tset.[9]\tregs.R1\t[9]\n1\t-2\t5\t-4\t5\n1\t2\t5\t4\t5\n0\t-2\t5\t-4\t5\n0\t2\t5\t4\t5\n"
    );
    assert_eq!(
        rows("flawed.fal --over R0=7 --show exit_code,fault"),
        "program,set.R0,exit_code,fault\ndouble.fal,7,0,\nflawed.fal,7,1,\n"
    );
    rows("--over R0=3 --show R1,fault -o rows.jsonl");
    assert_eq!(folder.read("rows.jsonl"), "{\"set\":{\"R0\":3},\"regs\":{\"R1\":6},\"fault\":null}\n");
    let flags = folder.davit("sweep sum.asm --over ZF --over [cell+1]=9 --set B=2 --show A,[cell+1]").exits(0);
    assert_eq!(flags.stdout, "set.ZF,set.[cell+1],regs.A,[cell+1]\n0,9,3,9\n1,9,3,9\n");
}

#[test]
fn rows_depend_on_neither_lanes_nor_threads() {
    let mut wanted = "set.B,status,steps,regs.A\n".to_owned();
    for b in 1..=1500u64 {
        let (status, steps) = if 3 * b + 2 <= 3001 { ("halted", 3 * b + 2) } else { ("limit", 3001) };
        wanted += &format!("{b},{status},{steps},{}\n", (0..b.min(1000)).map(|round| b - round).sum::<u64>() % 65536);
    }
    for (options, lanes) in
        [("--lanes on --threads 3", "% full"), ("--lanes off --threads 1", "no steps"), ("", "lanes:")]
    {
        let sweep = format!("sweep sum.asm --over B=1..1500 --max-steps 3001 --show status,steps,A --stats {options}");
        assert_eq!(folder().davit(&sweep).exits(0).tells("999 halted").tells(lanes).stdout, wanted);
    }
}

#[test]
fn conditions_choose_rows_and_counts_are_sorted() {
    let folder = folder();
    let rows = |arguments: &str| folder.davit(&format!("sweep flawed.fal --over R0=-9..9 {arguments}")).exits(0).stdout;
    assert_eq!(rows("--show pc --where exit_code!=0"), "set.R0,pc\n7,4\n");
    assert_eq!(rows("--show R1 --where R1>=0x10||R1==set.R0 --where set.R0!=9"), "set.R0,regs.R1\n0,0\n8,16\n");
    assert_eq!(rows("--over seed=1..3 --count-by R1 --where R1<2&&R1>-3"), "regs.R1,count\n-2,3\n0,6\n");

    folder.write("divide.asm", "DIV x y\nHLT\n");
    let rows =
        |arguments: &str| folder.davit(&format!("sweep divide.asm -m fml --over y=0..999 {arguments}")).exits(0).stdout;
    assert_eq!(rows("--show steps --where status==fault"), "set.y,steps\n0,0\n");
    assert_eq!(rows("--count-by status,fault"), "status,fault,count\nfault,divide_by_zero,1\nhalted,,999\n");
}

#[test]
fn a_sample_is_repeatable_and_reaches_every_value() {
    let sweep = "sweep double.fal --over seed --over R0=1..3 --over R2=4,5 --sample 600 --count-by set.R0,set.R2";
    let counts = folder().davit(sweep).exits(0).stdout;
    assert_eq!(folder().davit(&format!("{sweep} --threads 1")).stdout, counts);
    let counts: Vec<u64> = counts.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert!(counts.len() == 6 && counts.iter().all(|count| (70..130).contains(count)), "{counts:?}");
}

#[test]
fn a_comparison_gives_each_difference_as_a_row_and_as_a_job() {
    let folder = folder();
    let sweep = "sweep double.fal flawed.fal --show R1 --compare";
    folder.davit(&format!("{sweep} --over R0=0..6")).exits(0).tells("0 differences");
    fs::create_dir(folder.path("out")).unwrap();
    let ran = folder.davit(&format!("{sweep} --over R0=0..999 --jobs out/jobs.jsonl")).exits(1).tells("1 difference ");
    assert_eq!(
        ran.stdout,
        "program,set.R0,status,exit_code,fault,regs.R1,first.status,first.exit_code,first.fault,first.regs.R1\n\
         flawed.fal,7,halted,1,,0,halted,0,,14\n"
    );
    assert!(folder.pipe("continue\n", "debug out/jobs.jsonl --id 1").stdout.contains("HLTB"));
}

#[test]
fn a_class_is_graded_whatever_its_programs_do() {
    let folder = Folder::with(&[
        ("class/a.fal", DOUBLE),
        ("class/b.fal", "ADD R1, R0,\n"),
        ("class/c.fal", "ADD R1, R0, R0\nagain:\nINC R2\nB again\n"),
        ("class/d.fal", FLAWED),
        ("tests.csv", "id,set.R0,max_steps,expect.regs.R1,expect.status\ntwo,2,,4,\nseven,7,,14,\ncut,1,1,,limit\n"),
    ]);
    let sweep = "sweep class --inputs tests.csv --max-steps 100 --scores scores.csv --junit report.xml -o rows.csv";
    folder.davit(sweep).exits(1).tells("b.fal cannot run").tells("6 tests failed");
    let (rows, scores) = (folder.read("rows.csv").replace('\\', "/"), folder.read("scores.csv").replace('\\', "/"));
    assert_eq!(scores, "program,passed,tests\nclass/a.fal,3,3\nclass/b.fal,0,3\nclass/c.fal,1,3\nclass/d.fal,2,3\n");
    assert!(
        rows.starts_with("program,id,set.R0,max_steps,passed,status,steps,reason\nclass/a.fal,two,2,,true,halted,2,\n")
    );
    assert!(rows.contains("\nclass/c.fal,two,2,,false,limit,100,did not halt within 100 steps\n"), "{rows}");
    let report = folder.read("report.xml");
    let counts = ["<testsuite ", "<testcase ", "<failure ", "<error "].map(|tag| report.matches(tag).count());
    assert_eq!(counts, [4, 12, 3, 3]);
}

#[test]
fn listed_inputs_give_what_a_batch_does_also_with_settings_and_events_of_their_own() {
    let inputs = [
        r#""set": {"x": -3, "pc": "add"}, "load": [{"at": "cell", "cells": [4]}]"#,
        r#""set": {"x": 5}, "memory": 4096, "max_steps": 1"#,
        r#""set": {"q1": "add"}, "events": [{"step": 0, "irq": 1}]"#,
        r#""load": [{"at": 30, "file": "data.bin"}]"#,
        r#""set": {"nowhere": 1}"#,
        r#""seed": 4"#,
    ];
    let lines =
        |start: &str| inputs.iter().map(|fields| format!("{{{start}{fields}}}\n")).collect::<String>().repeat(40);
    let folder = Folder::with(&[("in/data.bin", "12345678"), ("in/p.asm", FML)]);
    folder.write("in/inputs.jsonl", lines(""));
    folder.write("in/jobs.jsonl", lines(r#""program": "p.asm", "#));
    let batch = folder.davit("batch in/jobs.jsonl -m fml --set y=2 --digest").exits(1).tells("40 in error").stdout;
    let fields = ["status", "steps", "regs", "stack", "memory_crc32", "error"];
    let parse = |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap();
    for lanes in ["on", "off"] {
        let options = format!("-m fml --set y=2 --format jsonl --lanes {lanes} --show {}", fields.join(","));
        let rows = folder.davit(&format!("sweep in/p.asm --inputs in/inputs.jsonl {options}")).exits(1).stdout;
        assert_eq!(rows.lines().count(), 240);
        for (row, result) in rows.lines().map(parse).zip(batch.lines().map(parse)) {
            let fields = fields.iter().filter(|&&field| field != "regs" || result["status"] != "error");
            fields.for_each(|&field| assert_eq!(row[field], result[field], "{field} of {result}"));
        }
    }
}

#[test]
fn what_is_wrong_is_refused_before_any_file_is_touched() {
    let folder = folder();
    folder.write("rows.csv", "precious");
    folder.write("cased.jsonl", "{\"machine\": \"FAL\", \"set\": {\"r0\": 1}}\n{\"machine\": \"fal\"}\n");
    folder.write("bad.jsonl", "{\"seed\": 1}\n{\"program\": \"double.fal\"}\n");
    for (arguments, reason) in [
        ("--over R99=1..2", "`R99` is not a register"),
        ("--over R99", "`R99` is not a register"),
        ("--over R0=0..0x100000000", "R0"),
        ("--over R0=1 --over r0=2", "another axis"),
        ("--over [nowhere]=1", "`nowhere` is neither"),
        ("--over seed=-1", "a seed cannot be -1"),
        ("--over R0 --over R1", "2^64"),
        ("--sample 3", "there are none"),
        ("--show step", "`steps`"),
        ("--show [1e12]", "passes the end of memory"),
        ("--where status==crashed", "halted, fault, limit, error"),
        ("--where R1==0xffffffff", "never 4294967295"),
        ("--where R1", "write it like"),
        ("--count-by R1 --show R2", "none to show"),
        ("--compare", "two programs"),
        ("-", "must be files"),
        ("sum.asm --show R20", "for sum.asm"),
        ("--inputs bad.jsonl", "line 2"),
        ("--inputs cased.jsonl --over R0=5", "another axis or the inputs"),
        ("--load 0=rows.csv", "would overwrite"),
        ("--junit double.fal", "would overwrite"),
        ("--confine . ../absent.fal", "absent.fal"),
    ] {
        folder.davit(&format!("sweep double.fal {arguments} -o rows.csv")).exits(2).tells(reason);
    }
    assert_eq!((&*folder.read("rows.csv"), &*folder.read("double.fal")), ("precious", DOUBLE));
}

#[test]
fn shards_merge_into_what_one_sweep_writes() {
    let folder = folder();
    for (options, name) in
        [("--show R1,status,output", "csv"), ("--count-by R2,exit_code", "jsonl"), ("--where R1==2", "tsv")]
    {
        let sweep = format!("sweep double.fal flawed.fal --over R0=0..99 {options}");
        folder.davit(&format!("{sweep} -o whole.{name}")).exits(0);
        (0..3).for_each(|shard| _ = folder.davit(&format!("{sweep} --shard {shard}/3 -o part{shard}")).exits(0));
        folder.davit(&format!("merge part2 part0 part1 -o merged.{name}")).exits(0).tells("200 runs: 200 halted");
        assert_eq!(folder.read(&format!("merged.{name}")), folder.read(&format!("whole.{name}")));
    }
    folder.davit("merge part0 part1").exits(2).tells("shard 2/3 is missing");
    folder.write("flawed.fal", DOUBLE);
    folder.davit("sweep double.fal flawed.fal --over R0=0..99 --where R1==2 --shard 2/3 -o part2").exits(0);
    folder.davit("merge part0 part1 part2").exits(2).tells("another version of flawed.fal");
    folder.davit("sweep double.fal --over R0=0..199 --shard 2/3 -o part2").exits(0);
    folder.davit("merge part0 part1 part2").exits(2).tells("of another");
}

#[test]
fn a_sweep_resumes_from_any_byte_and_leaves_other_rows_alone() {
    let (folder, sweep) = (folder(), "sweep flawed.fal --show R1 --where R1!=4 -o rows.csv --resume --over");
    folder.davit(&format!("{sweep} R0=0..99")).exits(0);
    let whole = folder.read("rows.csv");
    for len in [0, 3, 100, whole.len()] {
        folder.write("rows.csv", &whole[..len]);
        folder.davit(&format!("{sweep} R0=0..99")).exits(0).tells("100 halted; 99 met");
        assert_eq!(folder.read("rows.csv"), whole);
    }
    for axis in ["R0=1..200", "R0=0..50"] {
        folder.davit(&format!("{sweep} {axis}")).exits(2).tells("other rows");
        assert_eq!(folder.read("rows.csv"), whole);
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_goes_on_from_its_checkpoint() {
    let folder = Folder::with(&[("spin.fal", "again:\nADD R1, R1, R0\nB again\n")]);
    let sweep = "sweep spin.fal --over R0=1..300 --max-steps 1e6 --engine reference --threads 1 --show R1 -o rows.csv";
    let child = folder.command(sweep).stderr(std::process::Stdio::piped()).spawn().unwrap();
    while !folder.path(".rows.csv.resume").exists() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    crate::interrupt(&child);
    Ran::from(child.wait_with_output().unwrap()).exits(130).tells("--resume");
    folder
        .davit(&format!("{sweep} --resume --engine auto"))
        .exits(0)
        .tells("300 runs (")
        .tells("300 at the step limit");
    let wanted: String = (1..=300).map(|n| format!("{n},{}\n", n * 500_000)).collect();
    assert_eq!(folder.read("rows.csv"), format!("set.R0,regs.R1\n{wanted}"));
}

#[test]
fn each_cause_of_an_error_is_told_once_with_a_count() {
    let folder = folder();
    folder.write("in.csv", "id,set.A,set.Q\nfine,1,\nbig,70000,\nbigger,80000,\nodd,,1\n");
    let run = folder.davit("sweep sum.asm --inputs in.csv --over B=1..2 --show status").exits(1);
    let run = run.tells("error: job \"big B=1\"").tells("and 3 more jobs like it").tells("error: job \"odd B=1\"");
    assert_eq!(run.stderr.matches("error: job").count(), 2, "{run:?}");
    assert_eq!(folder.davit("sweep sum.asm --inputs in.csv --quiet").exits(1).stderr, "");
}

#[test]
fn a_register_is_one_column_however_it_is_spelt() {
    let folder = folder();
    let jobs = [r#""R2": 1, "b": 1"#, r#""A": 2, "R3": 1, "PC": 0"#, r#""a": 3, "B": 1, "pc": 0"#];
    folder.write("in.jsonl", jobs.map(|set| format!("{{\"set\": {{{set}}}}}\n")).concat());
    let rows = |arguments: &str| folder.davit(&format!("sweep {arguments}")).exits(0).stdout;
    assert_eq!(rows("sum.asm --inputs in.jsonl --show A,r2"), "set.A,set.B,set.pc,regs.A\n1,1,,2\n2,1,0,3\n3,1,0,4\n");
    assert_eq!(rows("sum.asm --inputs in.jsonl --where set.r2>1 --count-by set.R3"), "set.B,count\n1,2\n");

    folder.write("lower.asm", "lc r0 1\nsys 0\n");
    let header = rows("lower.asm double.fal --over r0=1 --show regs").to_lowercase();
    assert_eq!(header.matches("regs.r0,").count(), 1, "{header}");
}

#[test]
fn a_label_is_a_value_that_each_program_has_its_own_of() {
    let early = "#one\nMOV $x y\n#stop\nHLT\n#table\n:10\n:20\n:30\n#end\n:0\n";
    let late = early.replace("#one\n", "#one\nNOP\n").replace(":30\n", ":31\n:40\n");
    let folder = Folder::with(&[("early.asm", early), ("late.asm", &late), ("bare.asm", "#one\nMOV $x y\nHLT\n")]);
    let sweep = |arguments: &str| folder.davit(&format!("sweep -m fml --show y {arguments}"));
    assert_eq!(sweep("early.asm --over x=table..end-1:2,table+1").exits(0).stdout, "set.x,regs.y\n2,10\n4,30\n3,20\n");
    assert_eq!(
        sweep("early.asm late.asm --over x=table..table+2 --where pc==stop&&x>table+1").exits(0).stdout,
        "program,set.x,regs.y\nearly.asm,4,30\nlate.asm,5,31\n"
    );
    let differences = sweep("early.asm late.asm --over x=table..table+2 --compare --where first.pc==stop").exits(1);
    assert_eq!(Vec::from_iter(differences.stdout.lines().skip(1)), ["late.asm,5,halted,0,,31,halted,0,,30"]);
    sweep("bare.asm early.asm --over x=table --scores s.csv").exits(1).tells("0/1  bare.asm").tells("1/1  early.asm");
    for (arguments, message) in [
        ("early.asm --over x=tabel", "in the axis `x`: `tabel` is neither"),
        ("early.asm --over x=end..table", "the lower end comes first"),
        ("early.asm late.asm --over x=table..end", "for late.asm, the axis `x` has not as many values"),
        ("early.asm --where pc==stpo", "`stpo` is neither"),
        ("early.asm bare.asm --where pc==stop", "for bare.asm, in a condition: `stop`"),
    ] {
        sweep(arguments).exits(2).tells(message);
    }
}

#[test]
fn listed_inputs_are_compared_with_columns_and_with_quoted_text() {
    let folder = folder();
    let table =
        "id,set.R0,set.R2,expect.regs.R1,expect.status,meta.a,meta.b\n007,2,3,4,halted,R1,R1\n7,3,3,5,fault,a,b\n";
    folder.write("in.csv", table);
    let sweep = |condition: &str| -> Ran {
        let mut command = folder.command("sweep double.fal --inputs in.csv --count-by id --where");
        command.arg(condition).output().unwrap().into()
    };
    for (condition, ids) in [
        ("set.R0<set.R2", "007"),
        ("set.R0==R2", "7"),
        ("expect.regs.R1!=R1", "7"),
        ("expect.status!=status", "7"),
        ("expect.status==fault", "7"),
        ("meta.a==meta.b", "007"),
        ("meta.a==R1", "007"),
        ("meta.a=='meta.b'", ""),
        ("id==7", "007 7"),
        (r#"id=="007""#, "007"),
        ("status=='halted' && fault==''", "007 7"),
    ] {
        let rows = sweep(condition).exits(1).stdout;
        let found: Vec<_> = rows.lines().skip(1).map(|row| row.split(',').next().unwrap()).collect();
        assert_eq!(found.join(" "), ids, "{condition}");
    }
    sweep("set.R0>big").exits(2).tells("`big` is not a whole number");
    sweep("meta.a==a and R1>1").exits(2).tells("join comparisons with &&");
}

#[test]
fn a_table_of_inputs_that_cannot_be_read_says_what_to_write() {
    let folder = folder();
    for (table, advice) in [
        ("R0,R1\n1,2\n", "in.csv: the table has no header"),
        ("id,R0\n1,2\n", "write `set.R0` or `expect.regs.R0`"),
        ("set.R0,regs.R1\n1,2\n", "did you mean `expect.regs.R1`?"),
        ("set.R0,steps\n1,2\n", "did you mean `expect.steps`?"),
        ("set.R0,expect.R1\n1,2\n", "did you mean `expect.regs.R1`?"),
    ] {
        folder.write("in.csv", table);
        for command in ["sweep double.fal --inputs", "bench", "check"] {
            folder.davit(&format!("{command} in.csv")).exits(2).tells(advice);
        }
    }
}

#[test]
fn a_shard_that_is_named_as_a_table_gets_a_warning() {
    folder().davit("sweep double.fal --shard 0/2 -o part.csv").exits(0).tells("`davit merge` makes the table");
}

#[test]
fn an_axis_is_not_blamed_when_no_program_loads() {
    let folder = Folder::with(&[("bad.fal", "start:\nHALT\n")]);
    for axis in ["R0", "R0=start"] {
        folder.davit(&format!("sweep bad.fal --over {axis} --scores scores.csv")).exits(2).tells("bad.fal:2:1");
    }
}

//! `davit run`.

use std::fs::File;
use std::io::{BufReader, Read};
use std::process::Stdio;

use serde_json::json;

use crate::{CHATTER, Folder, Ran, SUM};

#[test]
fn the_summary_says_how_and_where_the_guest_ended() {
    let ran = Folder::with(&[("sum.asm", SUM)]).davit("run sum.asm --set B=10 --read 0:4").exits(0);
    insta::assert_snapshot!(ran.stdout, @r"
    consolite halted with exit code 0 after 32 steps, at pc 0x0010 (done), sum.asm:7
         SP = 0      FP = 0       A = 55      B = 0       C = 1       D = 0       E = 0       F = 0
          G = 0       H = 0       I = 0       J = 0       K = 0       L = 0       M = 0       N = 0
      COLOR = 0      OF = 0      CF = 0      ZF = 0      SF = 0
    memory, 4 cells from 0x0000:
      0x0000: 07 04 00 01                                      ....
    ");
}

#[test]
fn the_exit_status_tells_the_endings_apart() {
    let folder = Folder::with(&[("sum.asm", SUM), ("bad.fal", "HLTB"), ("typo.fal", "HLT\n  MOVE R0, 1")]);
    folder.davit("run bad.fal").exits(1);
    folder.davit(r#"run sum.asm --set B=3 --expect {"regs":{"A":7}}"#).exits(1).tells("regs.A: wanted 7, found 6");
    folder.davit("run typo.fal").exits(2).tells("typo.fal:2:3");
    folder.davit("run sum.asm --set Q=1").exits(2).tells("`Q`");
    folder.davit("run sum.asm --max-steps ten").exits(2).tells("not a whole number");
    folder.davit("run bad.fal --screenshot a.png").exits(2).tells("fal has none");
    folder.davit("run sum.asm --max-steps 1").exits(4);
    assert_eq!(folder.davit("run absent.asm --json").exits(2).tells("absent.asm").json()["status"], "error");
}

#[test]
fn a_fault_names_its_line_and_the_nearest_label() {
    let ran = Folder::with(&[("f.asm", "NOP\n#divide\nMOV 1 x\nDIV x y % oops\n")]).davit("run f.asm --json").exits(3);
    assert_eq!(ran.json()["fault"], "divide_by_zero");
    ran.tells("divide_by_zero at 3 (divide+2)").tells("f.asm:4").tells("DIV x y % oops");
}

#[test]
fn options_mean_what_the_fields_of_a_job_do() {
    let source = "INPUT A N\nRND B\nTIME C\nLOADI D 0x2000\nSHL E F\nx:\nJMPI x\n";
    let folder = Folder::with(&[("p.asm", source), ("in.bin", "ab")]);
    let job = json!({
        "program": "p.asm", "dialect": "original", "seed": 7, "steps_per_ms": 1, "set": {"E": 1, "F": 32}, "max_steps": 100,
        "load": [{"at": 0x2000, "file": "in.bin"}], "read": [{"at": 0x2001, "len": 1}], "digest": true,
        "events": [{"step": 0, "input": 0, "value": 5}],
    });
    let options = "--dialect original --seed 7 --steps-per-ms 1 --set E=1,F=0x20 --max-steps 1e2 --load 0x2000=in.bin \
        --read 0x2001:1 --digest --event 0:0=5";
    let wanted = folder.pipe(&job.to_string(), "batch -").exits(0);
    assert_eq!(["A", "C", "D", "E"].map(|name| wanted.json()["regs"][name].clone()), [5, 2, 0x6162, 1]);
    assert_eq!(folder.davit(&format!("run p.asm --json {options}")).stdout, wanted.stdout);
    assert_eq!(
        folder.pipe(source, &format!("run - --json --stats {options}")).tells("per second").stdout,
        wanted.stdout
    );
    folder.write("jobs/one.jsonl", r#"{"program": "../p.asm"}"#);
    assert_eq!(folder.davit(&format!("batch jobs/one.jsonl {options}")).stdout, wanted.stdout);
}

#[test]
fn a_screenshot_has_the_colours_of_the_screen() {
    let folder = Folder::with(&[("dot.asm", "COLOR A\nPIXEL B C\nx:\nJMPI x")]);
    folder.davit("run dot.asm --set A=0xae,B=3,C=2 --screenshot dot.png").exits(0);
    let mut png = png::Decoder::new(BufReader::new(File::open(folder.path("dot.png")).unwrap())).read_info().unwrap();
    let (mut found, mut wanted) = (vec![1; 256 * 192 * 3], vec![0; 256 * 192 * 3]);
    assert_eq!(png.next_frame(&mut found).unwrap().width, 256);
    wanted[(2 * 256 + 3) * 3..][..3].copy_from_slice(&[160, 96, 128]);
    assert!(found == wanted);
}

#[test]
fn a_guest_that_prints_has_standard_output_to_itself() {
    let ran = Folder::with(&[("c.asm", CHATTER)]).davit("run c.asm --max-steps 3e6").exits(4).tells("step limit");
    assert!(ran.stdout == "A".repeat(1_500_000));
}

#[cfg(unix)]
#[test]
fn ctrl_c_prints_the_state_and_a_closed_pipe_nothing() {
    let folder = Folder::with(&[("c.asm", CHATTER)]);
    let start = || {
        let mut child = folder.command("run c.asm").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        child
    };
    let child = start();
    crate::interrupt(&child);
    Ran::from(child.wait_with_output().unwrap()).exits(130).tells("interrupted").tells("r0 = 65");

    let mut child = start();
    drop(child.stdout.take());
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).exits(141).stderr, "");
}

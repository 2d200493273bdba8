//! Traces in JSON, and `check --log`.

use serde_json::{Value, json};

use crate::Folder;

/// Pushes, stores, takes an interrupt after its second step, and faults there.
const PROGRAM: &str = "MOV 7 s\nMOV s $20\nHLT\n#handler\nPOP\n";
const RUN: &str = "p.asm -m fml --set q1=handler --event 2:irq=1";

fn trace(folder: &Folder) -> Vec<Value> {
    folder.davit(&format!("run {RUN} --trace=trace.jsonl --trace-format jsonl")).exits(3);
    folder.read("trace.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_trace_has_the_state_after_each_step_and_is_a_log_that_passes() {
    let folder = Folder::with(&[("p.asm", PROGRAM)]);
    let trace = trace(&folder);
    let column = |name| Value::from_iter(trace.iter().map(|line| line[name].clone()));
    assert_eq!((column("address"), column("pc")), (json!([0, 2, 5]), json!([2, 4, 5])));
    assert_eq!((column("top"), column("writes")), (json!([7, null, null]), json!([[], [[20, 7]], []])));
    assert_eq!((&trace[2]["fault"], &trace[2]["regs"]["depth"]), (&json!("stack_underflow"), &json!(1)));
    let ran = folder.davit(&format!("check {RUN} --log trace.jsonl")).exits(0);
    assert!(ran.stdout.starts_with("trace.jsonl: no divergence in 3 lines, up to step 3\n"), "{ran:?}");
}

#[test]
fn the_first_differing_line_is_named() {
    let folder = Folder::with(&[("p.asm", PROGRAM)]);
    let first_difference = |log: &str| {
        let verdict = folder.pipe(log, &format!("check {RUN} --log - --json")).exits(1).json();
        json!([verdict["log_line"], verdict["divergence"]["step"], verdict["divergence"]["values"][0]["name"]])
    };
    let start = "simulator 1.0\n{\"pc\": \"0x2\", \"cycle\": 3}\n";
    assert_eq!(first_difference(&format!("{start}{}", r#"{"regs": {"X": 1}}"#)), json!([3, 2, "x"]));
    assert_eq!(first_difference(&format!("{start}{}", r#"{"writes": []}"#)), json!([3, 2, "writes"]));
    assert_eq!(first_difference(&format!("{start}{}", r#"{"writes": [[20, 7], [21, 7]]}"#)), json!([3, 2, "writes"]));
    assert_eq!(first_difference(&format!("{start}{}", r#"{"pc": "xxxx"}"#)), json!([3, 2, "pc"]));
    assert_eq!(first_difference(r#"{"step": 3, "status": "running"}"#), json!([1, 3, "status"]));
    assert_eq!(first_difference("{\"step\": 3, \"pc\": 5}\n{\"pc\": 6}"), json!([2, 4, "status"]));
    assert_eq!(first_difference(start), json!([3, 2, "step"]));
    folder.pipe(start, &format!("check {RUN} --log - --max-steps 1")).exits(0);

    folder.write("mine.log", format!("{start}{}", r#"{"pc": 5}"#));
    let text = folder.davit(&format!("check {RUN} --log mine.log")).exits(1).stdout;
    assert!(
        text.starts_with("mine.log:3: reference and log first differ after step 2, at 2: MOV s $20\n  p.asm:2"),
        "{text}"
    );
}

#[test]
fn a_log_with_nothing_to_compare_is_refused() {
    let folder = Folder::with(&[("p.asm", PROGRAM)]);
    let refused =
        |log: &str, reason: &str| drop(folder.pipe(log, &format!("check {RUN} --log -")).exits(2).tells(reason));
    refused("PC=2\n", "no line to compare");
    refused(r#"{"step": 1, "cycle": 4}"#, "-:1: it has nothing to compare");
    refused(r#"{"pc": x}"#, "-:1: not a JSON object");
    refused(r#"{"step": 0, "pc": 0}"#, "steps count up from 1");
    refused(r#"{"regs": {"z": 0}}"#, "`z` is not a register of fml");
}

//! Reading and writing jobs and results.

use std::cell::Cell;

use davit_batch::job::{self, Code, Expect, Job};
use davit_batch::outcome::{Outcome, Status};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::{SUM, batch, outcome, outcomes, run};

pub fn every_field() -> Value {
    json!({
        "id": "é\"\\\n", "machine": "consolite", "dialect": "original", "source": "NOP ; \"\\\"\n\\", "max_steps": 5,
        "set": {"A": 1, "B": -2, "pc": "f"}, "load": [{"at": 1, "cells": [2]}, {"at": "t+1", "file": "in.bin"}],
        "read": [{"at": 4, "len": 5}], "digest": false, "seed": u64::MAX, "base": 6, "memory": 7, "stack": 8,
        "events": [{"step": 1, "input": 2, "value": 3}, {"step": 4, "irq": 1}], "steps_per_ms": 9, "note": "n",
        "expect": {"status": "halted", "fault": null, "exit_code": 0, "regs": {"A": 1}, "output": "ÿ", "pc": "end"},
        "meta": {"a": [1, {"b": null}]},
    })
}

#[test]
fn a_job_is_written_as_it_was_read() {
    for json in [every_field(), json!({"image": "00ff"}), json!({"program": "a/b.asm"}), json!({})] {
        for text in [json.to_string(), format!("{json:#}")] {
            let job: Job = text.parse().unwrap();
            assert_eq!(serde_json::from_str::<Value>(&job.to_string()).unwrap(), json);
            assert_eq!(serde_json::from_value::<Job>(json.clone()).unwrap(), job);
        }
    }
}

#[test]
fn null_is_absent_and_exact_floats_are_numbers() {
    let job: Job =
        r#"{"program": null, "image": "0A 0b", "source": null, "max_steps": 1e6, "s\u0065ed": 2.0}"#.parse().unwrap();
    assert_eq!((job.code, job.max_steps, job.seed), (Some(Code::Image(vec![10, 11])), Some(1_000_000), Some(2)));
}

#[test]
fn any_number_may_be_a_string_and_an_id_a_number() {
    let job = |n: &str| {
        let text = r#"{"id": 7.0, "seed": N, "set": {"x": N}, "load": [{"at": N, "cells": [N]}],
            "read": [{"at": N, "len": N}], "events": [{"step": N, "input": N, "value": N}, {"step": N, "irq": N}],
            "expect": {"exit_code": N, "steps": N, "pc": N, "regs": {"x": N}, "stack": [N], "memory_crc32": N,
            "screen_crc32": N, "read": [{"at": N, "cells": [N]}]}}"#;
        text.replace('N', n).parse::<Job>().unwrap()
    };
    assert_eq!(job("1000").id.unwrap(), "7");
    for spelling in ["1000", "1_000", "0x3E8", "0b1111101000", "1e3"] {
        assert_eq!(job(&format!("{spelling:?}")), job("1000"));
    }
}

#[test]
fn meta_is_repeated_as_it_was_written_and_within_limits() {
    let meta = r#"{"z": 123456789012345678901234567890, "a": [1.10, "x y"]}"#;
    for rest in [r#""source": "HLTB""#, r#""oops": 1"#] {
        let result = run(&batch(1), &format!(r#"{{{rest}, "meta": {meta}}}"#));
        assert!(
            result.ends_with("\"meta\":{\"z\":123456789012345678901234567890,\"a\":[1.10,\"x y\"]}}\n"),
            "{result}"
        );
    }
    for value in ["[".repeat(100_000) + &"]".repeat(100_000), format!("{:?}", "x".repeat(1 << 20))] {
        let error = format!(r#"{{"meta": {{"a": {value}}}}}"#).parse::<Job>().unwrap_err();
        assert!(error.to_string().contains("limit"), "{error}");
    }
}

#[test]
fn a_routine_is_entered_by_its_label_on_every_machine() {
    let programs = [
        ("consolite", "a:\nJMPI a\nf:\nADD A A\nb:\nJMPI b", "r2"),
        ("shorthand", "sys 0\nf:\nadd r1 r1 r1\nsys 0", "R1"),
        ("fal", "HLT\nf: ADD R1, R1, R1\nHLT", "r1"),
        ("fml", "HLT\n#f\nMOV 42 x\nHLT", "X"),
        ("v2mp", "nop\n:f\nasgn 1 1 42\nnop", "r1"),
    ];
    for (machine, source, register) in programs {
        let machine = machine.to_uppercase();
        let expect = json!({"machine": machine, "regs": {register: 42}});
        let set = json!({"Pc": "f", register: 21});
        let outcome =
            outcome(json!({"machine": machine, "source": source, "set": set, "max_steps": 1, "expect": expect}));
        assert!(outcome.passed(), "{outcome}");
    }
}

#[test]
fn a_bad_job_names_the_cause_and_keeps_its_id() {
    let cases = [
        (r#""max_step": 1"#, "unknown field `max_step`; did you mean `max_steps`?"),
        (r#""max_steps": -1"#, "in `max_steps`: invalid value: integer `-1`"),
        (r#""max_steps": 1.5"#, "in `max_steps`: invalid value: floating point `1.5`"),
        (r#""seed": 18446744073709551616"#, "in `seed`"),
        (r#""seed": 1, "seed": 2"#, "`seed` is given twice"),
        (r#""source": "NOP", "image": "00""#, "only one of"),
        (r#""note": "no program""#, "needs one of"),
        (r#""image": "abc""#, "3 hex digits"),
        (r#""image": 5"#, "in `image`: invalid type"),
        (r#""source": "\q""#, "in `source`: invalid escape"),
        (r#""dialect": "other""#, "expected `manual` or `original`"),
        (r#""machine": "z80", "source": "NOP""#, "the machines are consolite"),
        (r#""student": 1"#, "goes in `meta`"),
        (r#""meta": 1"#, "in `meta`: it must be an object"),
        (r#""seed": "ten""#, "in `seed`: invalid value: string"),
        (r#""source": "MOVI A 0x1", "expect": {"regs": {"R16": 0}}"#, "`R16` is not a register"),
        (r#""source": "top:\nJMPI top", "read": [{"at": "top-1", "len": 1}]"#, "`top-1` is -1"),
        (r#""machine": "fal", "source": "HLT", "set": {"pc": -1}"#, "no instruction"),
        (r#""load": [{"at": 0}]"#, "either `cells` or `file`"),
        (r#""events": [{"step": 0, "irq": 1, "value": 1}]"#, "either `input` and `value`, or `irq`"),
        (r#""expect": {"reg": {}}"#, "in `expect`: unknown field `reg`"),
        (r#""source": "MOVI A 0x1", "load": [{"at": 0, "cells": [256]}]"#, "a cell must be 0 to 255, not 256"),
        (r#""source": "MOVI A 0x1", "load": [{"at": 65535, "cells": [0, 0]}]"#, "passes the end of memory"),
        (r#""source": "MOVI A 0x1", "read": [{"at": 18446744073709551615, "len": 2}]"#, "passes the end of memory"),
        (r#""source": "MOV R0, 1", "load": [{"at": 0, "cells": [2147483648]}]"#, "-2147483648 to 2147483647"),
        (
            r#""source": "MOV R0, 1", "memory": 9000000, "read": [{"at": 0, "len": 9000000}, {"at": 0, "len": 9000000}]"#,
            "limit",
        ),
    ];
    for (members, message) in cases {
        let outcome = &outcomes(&run(&batch(1), &format!(r#"{{{members}, "id": "mine"}}"#)))[0];
        assert_eq!((outcome.status, &*outcome.id), (Status::Error, "mine"), "{members}");
        assert!(outcome.error.as_ref().unwrap().contains(message), "{members}: {outcome}");
    }
}

/// Our walk over an object's members must accept nothing that is not JSON, and read the rest as serde does.
#[test]
fn damaged_jobs_never_panic_and_are_never_misread() {
    let scraps = ["\"", "\\", "{", "}", "[", "]", ",", ":", " ", "null", "-", "1e9", "é", "\\u", "\t", "\"id\":\"\","];
    let seeds = [every_field().to_string(), json!({"image": "00ff", "id": "a"}).to_string(), "{}".to_owned()];
    let edit = (any::<Index>(), 0..4usize, prop_oneof![Just(""), select(scraps.to_vec())]);
    let damaged = (select(seeds.to_vec()), prop::collection::vec(edit, 1..4)).prop_map(|(mut text, edits)| {
        for (at, removed, inserted) in edits {
            let start = text.floor_char_boundary(at.index(text.len() + 1));
            text.replace_range(start..text.floor_char_boundary(start + removed), inserted);
        }
        text
    });
    let config =
        ProptestConfig { cases: 30_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() };
    let accepted = Cell::new(0);
    proptest!(config, |(text in damaged)| {
        if let Ok(job) = text.parse::<Job>() {
            let json: Value = serde_json::from_str(&text)?;
            prop_assert_eq!(&json.to_string().parse::<Job>().unwrap().code, &job.code);
            prop_assert_eq!(&serde_json::from_str::<Job>(&text)?.set, &job.set);
            prop_assert_eq!(job.to_string().parse(), Ok(job));
            accepted.set(accepted.get() + 1);
        }
    });
    assert!(accepted.get() > 500, "{accepted:?}");
}

#[test]
fn extreme_values_give_results_and_not_panics() {
    let mut rng = fastrand::Rng::with_seed(2);
    let edges =
        [0, 1, 2, -1, 255, 65535, 65536, 1 << 31, 1 << 32, i64::MAX.into(), i64::MIN.into(), i128::from(u64::MAX)];
    let programs = [("consolite", SUM), ("shorthand", "sys 15"), ("fal", "PUSH R0"), ("fml", "RET"), ("v2mp", "nop")];
    let mut jobs = String::new();
    for _ in 0..3000 {
        let (machine, source) = rng.choice(programs).unwrap();
        let [a, b, c] = [(); 3].map(|()| rng.choice(edges).unwrap());
        let register = rng.choice(["A", "r0", "R0", "x", "SP", "depth", "window", "C"]).unwrap();
        let members = match rng.u8(..6) {
            0 => format!(r#""{}": {a}"#, rng.choice(["seed", "base", "memory", "stack", "steps_per_ms"]).unwrap()),
            1 => format!(r#""set": {{"{register}": {a}}}"#),
            2 => format!(r#""load": [{{"at": {a}, "cells": [{b}, {c}]}}]"#),
            3 => format!(r#""read": [{{"at": {a}, "len": {b}}}]"#),
            4 => format!(r#""events": [{{"step": {a}, "input": {b}, "value": {c}}}]"#),
            _ => format!(r#""stack": {c}, "events": [{{"step": {a}, "irq": {b}}}]"#),
        };
        jobs += &format!("{{\"machine\": \"{machine}\", \"source\": {source:?}, \"max_steps\": 9, {members}}}\n");
    }
    let results = run(&batch(1), &jobs);
    assert_eq!(results.lines().count(), 3000);
    for (job, result) in jobs.lines().zip(results.lines()) {
        assert!(!result.contains("bug in davit"), "{job}");
    }
}

#[test]
fn a_result_has_its_fields_in_a_fixed_order() {
    let job = r#"{"id": "<\"\u0001é>", "source": "MOV -5 s\nHLT", "read": [{"at": 0, "len": 2}], "expect": {"pc": 0}}"#;
    let wanted = concat!(
        r#"{"id":"<\"\u0001é>","machine":"fml","status":"halted","exit_code":0,"steps":2,"pc":2,"#,
        r#""regs":{"x":0,"y":0,"q1":0,"q2":0,"depth":0},"stack":[-5],"output":"","#,
        r#""read":[{"at":0,"cells":[26,-5]}],"unmet":["pc"]}"#,
        "\n"
    );
    assert_eq!(run(&batch(1), job), wanted);
    assert_eq!(format!("{}\n", serde_json::to_string(&outcomes(wanted)[0]).unwrap()), wanted);
}

const PRINT_ALL_BYTES: &str = "lc r1 1\nagain:\nsys 1\nadd r0 r0 r1\nb again\n";

#[test]
fn output_is_one_code_point_for_each_byte_up_to_one_mebibyte() {
    for (printed, is_cut) in [(256, false), (1 << 20, false), ((1 << 20) + 1, true)] {
        let outcome = outcome(json!({"source": PRINT_ALL_BYTES, "max_steps": 1 + 3 * printed}));
        assert!(outcome.output.iter().copied().eq((0..=255).cycle().take(printed.min(1 << 20))));
        assert_eq!(outcome.output_cut, is_cut);
    }
}

#[test]
fn each_expected_field_can_be_unmet() {
    let job = |expect: Value| json!({"source": SUM, "set": {"B": 10}, "digest": true, "read": [{"at": 0, "len": 1}], "expect": expect});
    let right = Expect::from(&outcome(job(json!({}))));
    assert!(outcome(job(json!(right))).passed());
    assert!(outcome(job(json!({"id": "1", "fault": null, "regs": {"ZF": 0, "A": 55}}))).passed());
    let wrong = json!({
        "id": "2", "machine": "fal", "status": "limit", "exit_code": null, "fault": "overflow", "error": "", "steps": 1,
        "pc": 1, "regs": {"A": 54}, "stack": [], "output": "a", "output_cut": true,
        "read": [{"at": 0, "cells": [0]}], "memory_crc32": 0, "screen_crc32": 0,
    });
    for (field, value) in wrong.as_object().unwrap() {
        assert_eq!(outcome(job(json!({field: value}))).unmet, [field.as_str()]);
    }
}

#[test]
fn of_long_values_the_first_difference_is_shown() {
    let (mut expect, mut outcome) = (Expect::default(), Outcome::default());
    expect.output = Some("a".repeat(500) + "b");
    (outcome.status, outcome.output) = (Status::Halted, vec![b'a'; 502]);
    let shown = job::differences(&expect, &outcome)[0].to_string();
    assert_eq!(shown, r#"output[490..550]: wanted "aaaaaaaaaab", found "aaaaaaaaaaaa""#);
}

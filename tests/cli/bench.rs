use super::{Folder, SUM};

#[test]
fn a_run_of_the_users_program_serves_as_a_baseline() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let first = folder.davit("bench sum.asm --set B=100 --repeats 2 --json --svg speed.svg").exits(0);
    let report = first.json();
    for (column, engine) in ["reference", "ir", "jit", "auto", "aot"].into_iter().enumerate() {
        let timing = &report["workloads"][0]["engines"][column];
        assert_eq!((timing["engine"].as_str(), timing["steps"].as_u64()), (Some(engine), Some(302)));
        assert_eq!(timing["seconds"].as_array().unwrap().len(), 2);
    }
    assert!(folder.read("speed.svg").contains(">sum.asm</text>"));

    folder.write("before.json", &first.stdout);
    let second = folder.davit("bench sum.asm --set B=100 --engine auto --baseline before.json").exits(0);
    assert!(second.stdout.contains("since the baseline") && !second.stdout.contains("jit"), "{second:?}");
}

#[test]
fn programs_are_compared_with_the_first_and_a_fault_is_told() {
    let folder = Folder::with(&[("good.fml.asm", "INC x\nINC x\nHLT\n"), ("bad.fml.asm", "INC x\nPOP\nHLT\n")]);
    let run = folder.davit("bench good.fml.asm bad.fml.asm -m fml --engine auto --json").exits(0);
    let run = run.tells("Change in time from good.fml.asm").tells("faults with stack_underflow after 1 step");
    let run = run.tells("bad.fml.asm has a step count of 1, not 3; the ending `fault stack_underflow`, not `halted`");
    let work = &run.json()["workloads"][1]["work"];
    assert_eq!((work["steps"].as_u64(), work["fault"].as_str()), (Some(1), Some("stack_underflow")));
}

#[test]
fn a_regression_fails_and_a_check_that_could_not_is_refused() {
    let folder = Folder::with(&[("sum.asm", SUM), ("other.asm", SUM)]);
    let mut report = folder.davit("bench sum.asm --set B=100 --engine auto --json").exits(0).json();
    // No real run comes near either of these times.
    for (name, seconds) in [("slow.json", vec![1e9; 3]), ("fast.json", vec![1e-90; 3]), ("once.json", vec![1.0])] {
        report["workloads"][0]["engines"][1]["seconds"] = seconds.into();
        folder.write(name, report.to_string());
    }
    let gate = |arguments: &str| folder.davit(&format!("bench --set B=100 --fail-on-regression 5% {arguments}"));
    gate("sum.asm other.asm --baseline slow.json").exits(0).tells("other.asm is not in the baseline");
    gate("sum.asm --baseline fast.json").exits(1).tells("regression: sum.asm on `auto`: time +");
    gate("sum.asm --baseline slow.json --max-steps 50").exits(1).tells("the ending `step limit`, not `halted`");
    for (arguments, message) in [
        ("sum.asm", "--baseline"),
        ("sum.asm --baseline slow.json --repeats 1", "--repeats 2 or more"),
        ("other.asm --baseline slow.json", "none of their names"),
        ("sum.asm --baseline once.json", "twice or more on `auto`"),
        ("sum.asm --baseline slow.json --engine jit", "twice or more on `jit`"),
    ] {
        gate(arguments).exits(2).tells(message);
    }
}

#[test]
fn built_in_workloads_are_chosen_by_machine_and_name() {
    let folder = Folder::with(&[]);
    assert_eq!(folder.davit("bench --list -m fal -w crc,queens").exits(0).stdout, "fal/crc32\nfal/queens\n");
    let report = folder.davit("bench -w v2mp/median --max-steps 5000 --json").exits(0).json();
    assert_eq!(report["workloads"][0]["engines"][3]["steps"], 5000);
}

#[test]
fn a_job_that_misses_its_expect_is_not_timed() {
    let job = r#"{"id": "ten", "program": "sum.asm", "set": {"B": 10}, "expect": {"regs": {"A": 56}}}"#;
    let folder = Folder::with(&[("in/sum.asm", SUM), ("in/jobs.jsonl", job)]);
    assert_eq!(folder.davit("bench in/jobs.jsonl --json").exits(1).tells("ten has a wrong result").stdout, "");
}

#[test]
fn mistakes_are_named_before_anything_is_timed() {
    let folder = Folder::with(&[("sum.asm", SUM), ("jobs.jsonl", "\n{\"colour\": 1}"), ("bad.bin", "\u{7f}")]);
    for (arguments, message) in [
        ("-w nothing", "no workload has `nothing`"),
        ("--set A=1", "name a program"),
        ("sum.asm --suite batch", "only the suite `engines`"),
        ("--suite batch --svg a.svg", "are for the suite `engines`"),
        ("sum.asm --svg sum.asm", "would overwrite"),
        ("--baseline sum.asm", "cannot use sum.asm as a baseline"),
        ("--baseline sum.asm --fail-on-regression NaN", "write a percentage"),
        ("jobs.jsonl", "jobs.jsonl:2"),
        ("bad.bin -m consolite", "completes no instruction (fault "),
    ] {
        folder.davit(&format!("bench {arguments}")).exits(2).tells(message);
    }
}

#[test]
fn every_suite_gives_figures_with_targets() {
    let report = Folder::with(&[]).davit("bench -w consolite/mandel --suite all --repeats 1 --json").exits(0).json();
    for suite in ["overhead", "scaling", "waiting", "batch", "sweep"] {
        let mut figures = report["figures"].as_array().unwrap().iter().filter(|figure| figure["suite"] == suite);
        assert!(figures.any(|figure| figure["target"].is_object() && figure["value"].as_f64() > Some(0.0)), "{suite}");
    }
}

#[test]
fn a_table_of_jobs_gives_a_workload_for_each() {
    let folder =
        Folder::with(&[("p.fal", "INC R0\nHLT\n"), ("jobs.csv", "id,program,set.R0\nlow,p.fal,1\nhigh,p.fal,9\n")]);
    let names = folder.davit("bench jobs.csv --list").exits(0).stdout;
    assert!(names.contains("low") && names.contains("high"), "{names}");
}

#[test]
fn jobs_that_share_an_id_get_names_of_their_own() {
    let jobs = "id,program\na,sum.asm\na,sum.asm\na (2),sum.asm\n";
    let folder = Folder::with(&[("sum.asm", SUM), ("jobs.csv", jobs)]);
    assert_eq!(folder.davit("bench jobs.csv --list").exits(0).stdout, "a\na (2)\na (2) (2)\n");
}

#[test]
fn a_file_in_an_option_is_found_beside_the_jobs_or_from_the_current_folder() {
    for data in ["in/data.bin", "data.bin"] {
        let folder = Folder::with(&[("in/sum.asm", SUM), ("in/jobs.csv", "id,program\na,sum.asm\n"), (data, "12")]);
        folder.davit("bench in/jobs.csv --load 0x2000=data.bin --set B=2 --engine auto --repeats 1").exits(0);
    }
}

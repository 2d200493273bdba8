//! `--against`, with emulators that are shell scripts round `davit batch -`.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::{Folder, Ran, SUM, signal};

/// Answers each job properly, once `prelude` has had its way with `$job`.
fn emulator(prelude: &str) -> String {
    let davit = env!("CARGO_BIN_EXE_davit");
    format!("while read -r job; do\n{prelude}\nprintf '%s\\n' \"$job\" | '{davit}' batch - --quiet\ndone\n")
}

impl Folder {
    fn against(&self, script: &str, arguments: &str) -> Ran {
        self.write("my emulator.sh", script);
        self.command(arguments).args(["--against", "sh 'my emulator.sh'"]).output().unwrap().into()
    }

    /// Waits until the process whose id is in this file has gone.
    fn outlives(&self, name: &str) {
        let is_running = || {
            let asked = std::process::Command::new("sh").args(["-c", &format!("kill -0 {}", self.read(name))]).output();
            // One that nobody has waited for yet still has its id.
            let state = std::fs::read_to_string(format!("/proc/{}/stat", self.read(name).trim())).unwrap_or_default();
            asked.unwrap().status.success() && !state.contains(") Z ")
        };
        eventually(|| !is_running());
    }
}

#[track_caller]
fn eventually(holds: impl Fn() -> bool) {
    assert!((0..3000).any(|_| holds() || (std::thread::sleep(Duration::from_millis(10)), false).1));
}

fn lines(ran: &Ran) -> Vec<Value> {
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn davit_has_no_finding_against_itself() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let script = format!("exec '{}' batch -", env!("CARGO_BIN_EXE_davit"));
    let report = folder.against(&script, "fuzz --cases 40 --cells --json").exits(0).json();
    assert_eq!((&report["findings"], &report["machines"]["fal"]["cases"]), (&json!([]), &json!(8)));
    let ran = folder.against(&script, "check sum.asm --set B=3").exits(0).tells("5 of 45 instruction forms");
    assert!(ran.stdout.starts_with("sum.asm: no divergence in the 11 steps up to its halt, in status,"), "{ran:?}");
}

#[test]
fn a_divergence_is_located_shrunk_and_told_once() {
    let source = "MOV R0, -7\nDIV R1, R0, 2\nMOV R1, 0\n";
    let jobs = ["a", "b"].map(|id| format!("{}\n", json!({"id": id, "source": source}))).concat();
    let folder = Folder::with(&[("jobs.jsonl", &jobs)]);
    let script = emulator(r#"job="${job%%manual*}original${job#*manual}""#);
    let verdicts = lines(&folder.against(&script, "check jobs.jsonl --json").exits(1).tells("2 diverged"));
    let divergence = &verdicts[0]["divergence"];
    assert_eq!((&divergence["between"][1], &divergence["step"]), (&json!("emulator"), &json!(2)));
    assert_eq!(divergence["values"], json!([{"name": "R1", "values": ["-4", "-3"]}]));
    assert_eq!((&verdicts[0]["shrunk"]["instructions"], &verdicts[1]["same_as"]), (&json!(1), &json!("a")));

    let text = folder.against(&script, "check jobs.jsonl").exits(1).tells("exactly the `original` dialect's").stdout;
    assert!(text.ends_with("b: the same as a, in step 2, at 1: DIV R1, R0, 2\n"), "{text}");
}

#[test]
fn each_breakdown_is_named_and_the_next_job_gets_a_new_emulator() {
    let cases = [
        ("crash", "exit 3", "exit status: 3"),
        ("garbage", "echo hello; continue", "`hello` is not a JSON object"),
        ("garbage", r#"echo '{"regs": {"R0": true}}'; continue"#, "in `regs`"),
        ("garbage", r#"echo '{"pc": "next"}'; continue"#, "no number"),
        ("garbage", r#"echo '{"id": "other", "pc": 0}'; continue"#, "its `id`"),
    ];
    let jobs = ["bad", "good"].map(|id| format!("{}\n", json!({"id": id, "source": "HLTG"}))).concat();
    let folder = Folder::with(&[("jobs.jsonl", &jobs)]);
    for (kind, action, words) in cases {
        let script = emulator(&format!("case $job in *bad*) echo last words >&2; {action};; esac"));
        let verdicts = lines(&folder.against(&script, "check jobs.jsonl --json --timeout 60").exits(1));
        let breakdown = &verdicts[0]["breakdown"];
        assert_eq!([&breakdown["kind"], &breakdown["stderr"], &breakdown["job"]["id"]], [kind, "last words", "bad"]);
        assert!(breakdown["message"].as_str().unwrap().contains(words), "{breakdown}");
        assert!(verdicts[1].get("breakdown").is_none() && verdicts[1]["compared"][0] == "status", "{}", verdicts[1]);
    }
}

#[test]
fn a_hang_is_told_from_a_missing_flush_and_leaves_no_process() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let kind =
        |script| folder.against(script, "check sum.asm --json --timeout 1").exits(1).json()["breakdown"]["kind"].take();
    assert_eq!(kind("while read -r job; do :; done; echo '{\"pc\": 4}'"), "unflushed");
    assert_eq!(kind("while read -r job; do echo '{\"cycles\": 4}'; done"), "empty");
    assert_eq!(kind("sleep 600 & echo $! > child; wait"), "hang");
    folder.outlives("child");
}

#[test]
fn an_emulator_ends_with_davit_however_that_ends() {
    for (command, name) in [("fuzz", "INT"), ("check sum.asm", "TERM"), ("fuzz", "KILL")] {
        let folder = Folder::with(&[("sum.asm", SUM), ("stuck.sh", "sleep 600 & echo $! > new; mv new child; wait")]);
        let mut command = folder.command(&format!("{command} --timeout 600"));
        command.args(["--against", "sh stuck.sh"]).stdout(Stdio::null()).stderr(Stdio::null());
        let mut davit = command.spawn().unwrap();
        eventually(|| folder.path("child").exists());
        signal(&davit, name);
        assert_eq!(davit.wait().unwrap().code(), (name == "INT").then_some(130));
        folder.outlives("child");
    }
}

#[test]
fn an_emulator_that_never_answers_is_given_up() {
    let report = Folder::with(&[]).against("exit 1", "fuzz -m fml --json").exits(1).json();
    assert_eq!(
        (&report["findings"][0]["place"], &report["machines"]["fml"]["cases"]),
        (&json!("the first job"), &json!(20))
    );
}

#[test]
fn bad_usage_is_no_finding() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    folder.davit("check sum.asm --against ./absent").exits(2).tells("cannot start the emulator `./absent`");
    folder.davit("check sum.asm --against 'open").exits(2).tells("unclosed quote");
    folder.davit("fuzz --against sh --only frob -m v2mp").exits(2).tells("`frob` is no instruction of v2mp");
    folder.davit("fuzz --against sh --cases 0").exits(2).tells("no case");
    for options in ["--only add", "--cells", "--against sh --engine jit", "--against sh --timeout 0", "--images"] {
        folder.davit(&format!("fuzz {options}")).exits(2);
    }
}

#[test]
fn generated_jobs_can_have_images_and_cells_that_must_agree() {
    let folder = Folder::with(&[]);
    let printed = folder.davit("fuzz --cases 20 --jobs --images --cells").exits(0);
    folder.pipe(&printed.stdout, "batch -").exits(0);
    let mut jobs = lines(&printed);
    assert!(jobs.len() == 20 && jobs.iter().all(|job| job["image"].is_string() && job.get("source").is_none()));
    jobs[2]["cells"][1] = json!(12345);
    let refused = folder.pipe(&jobs[2].to_string(), "batch -").exits(1).json();
    assert!(refused["error"].as_str().unwrap().starts_with("in `cells`: entry 1"), "{refused}");
}

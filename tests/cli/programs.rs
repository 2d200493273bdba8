//! Programs as people hand them in: folders of submissions, blueprints and executables.

use serde_json::{Value, json};

use crate::{Folder, Ran};

const FIVE: &str = "MOV R0, 5\nHLTG\n";

fn results(ran: &Ran) -> Vec<Value> {
    ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn ids(ran: &Ran) -> String {
    results(ran).iter().map(|result| result["id"].as_str().unwrap().replace('\\', "/")).collect::<Vec<_>>().join(" ")
}

#[test]
fn files_says_which_files_of_a_folder_to_take_and_the_tally_counts_the_rest() {
    let names = ["c/.hidden.txt", "c/a/lib.asm", "c/a/main.asm", "c/b/MAIN.ASM", "c/b/old/main.asm", "c/one.txt"];
    let folder = Folder::with(&names.map(|name| (name, FIVE)));
    let cases = [
        ("", "c/a/lib.asm c/a/main.asm c/b/MAIN.ASM c/b/old/main.asm", "; 1 file left out"),
        ("--files *.txt", "c/one.txt", "; 4 files left out"),
        ("--files .txt --files lib.*", "c/a/lib.asm c/one.txt", "; 3 files left out"),
        ("--files main.asm", "c/a/main.asm c/b/MAIN.ASM c/b/old/main.asm", "; 2 files left out"),
        ("--files */main.asm", "c/a/main.asm c/b/MAIN.ASM", "; 3 files left out"),
        ("--files !lib.asm --files !**/old/**", "c/a/main.asm c/b/MAIN.ASM", "; 3 files left out"),
    ];
    for (options, taken, tally) in cases {
        assert_eq!(ids(&folder.davit(&format!("batch c {options}")).exits(0).tells(tally)), taken, "{options}");
    }
    folder.davit("check c --files *.txt").exits(0).tells("; 4 files left out");
    assert!(!folder.davit("batch c --files *").exits(0).stderr.contains("left out"));
    folder.davit("batch c --files *.s").exits(2).tells("--files takes none of its 5 files");
    folder.davit("batch c/one.txt --files *.txt").exits(2).tells("no folder is given");
    folder.davit("batch c --files [").exits(2).tells("invalid range pattern");
}

#[cfg(target_os = "linux")]
#[test]
fn names_that_are_not_utf8_are_told_apart_and_survive_recording() {
    use std::os::unix::ffi::OsStrExt;
    let folder = Folder::with(&[("c/plain.fal", FIVE)]);
    for (name, source) in [(b"caf\xe8.fal", "MOV R0, 8"), (b"caf\xe9.fal", "MOV R0, 9")] {
        std::fs::write(folder.path("c").join(std::ffi::OsStr::from_bytes(name)), source).unwrap();
    }
    let first = folder.davit("batch c --record jobs.jsonl").exits(0);
    assert_eq!(ids(&first), "c/cafè.fal c/café.fal c/plain.fal");
    assert_eq!(results(&first).iter().map(|result| &result["regs"]["R0"]).collect::<Vec<_>>(), [8, 9, 5]);
    assert!(folder.read("jobs.jsonl").contains(r"c/caf\udce9.fal"));
    assert_eq!(ids(&folder.davit("batch jobs.jsonl").exits(0)), ids(&first));
    assert_eq!(ids(&folder.davit("check c --json --files café.*").exits(0)), "c/café.fal");
}

#[test]
fn a_blueprint_is_written_for_the_version_that_is_asked_for() {
    let folder = Folder::with(&[("p.fal", FIVE), ("p.asm", "sig\n")]);
    let strings = ["", "--format factorio-0.15", "--format factorio-1.1", "--format factorio-2.0"]
        .map(|format| folder.davit(&format!("asm p.fal -o - {format}")).exits(0).stdout);
    assert!(strings[0] == strings[1] && strings[1] != strings[2] && strings[2] != strings[3]);
    for string in &strings {
        assert_eq!(folder.pipe(string, "run - --json").exits(0).json()["regs"]["R0"], 5);
    }
    folder.davit("asm p.asm -o - --format factorio-2.0").exits(2).tells("v2mp, which has no format factorio-2.0");
}

#[test]
fn an_image_that_begins_as_json_is_not_taken_for_jobs() {
    let exit = json!({"filters": [{"signal": {"name": "copper-plate"}, "count": 6}, {"signal": {"name": "signal-A"}, "count": 2}]});
    let entity = json!({"name": "constant-combinator", "position": {"x": 0, "y": 0}, "control_behavior": exit});
    let folder = Folder::with(&[("rom.json", &json!({"blueprint": {"entities": [entity]}}).to_string())]);
    folder.write("a.out", executable(&folder, 1));
    for name in ["rom.json", "a.out"] {
        assert_eq!(folder.davit(&format!("batch {name}")).exits(0).json()["exit_code"], 1, "{name}");
        assert_eq!(folder.davit(&format!("run {name} --json")).json()["exit_code"], 1, "{name}");
    }
}

/// A V2MP executable that starts past a fault, loops 100 times, and halts with the first word of its data.
fn executable(folder: &Folder, word: u8) -> Vec<u8> {
    let source = "word 0xffff\nasgn 0 0 100\n:top\nsub 0 0 1\ncbx 0 0 1\nsub 3 3 ~+:top\nldst 0 1\nsig\n";
    folder.pipe(source, "asm - -o code.bin").exits(0);
    let code = std::fs::read(folder.path("code.bin")).unwrap();
    let header = json!([{"identifier": "v2mpbinf", "version": 1}, {
        "type": "executable",
        "code_pages": [{"index": 0, "begin_file_offset_bytes": 1, "page_size_bytes": code.len()}],
        "data_pages": [{"index": 0, "page_size_bytes": 4, "init_data_file_offset_bytes": 0, "init_data_size_bytes": 1}],
        "entry_point": {"code_page_index": 0, "code_address": 2, "data_page_index": 0},
    }]);
    [header.to_string().as_bytes(), &[0, word], &code].concat()
}

#[test]
fn executables_that_differ_only_in_their_data_run_alike_on_every_engine() {
    let folder = Folder::with(&[]);
    for word in [7, 8] {
        folder.write(&format!("c/{word}.bin"), executable(&folder, word));
    }
    let ran = folder.davit("batch c --threads 1").exits(0);
    assert_eq!(results(&ran).iter().map(|result| &result["exit_code"]).collect::<Vec<_>>(), [7, 8]);
    folder.davit("check c").exits(0).tells("604 steps");
    folder.davit("run c/7.bin --read 0:6").exits(2).tells("read");
    assert_eq!(
        folder.davit("run c/7.bin --memory 6 --read 0:6 --json").json()["read"][0]["cells"],
        json!([7, 0, 0, 0, 0, 0])
    );
}

#[test]
fn a_source_whose_first_comment_lists_fields_is_no_table() {
    let folder = Folder::with(&[("fields.txt", "; id, program, source\nHLT\n")]);
    assert_eq!(folder.davit("batch fields.txt -m fal").exits(0).json()["status"], "halted");
}

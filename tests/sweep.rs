//! Sweeps through the public library.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use davit::{Batch, ErrorKind, Format, Job, Lanes, Loader, Program, Shard, Sweep, Value, Values};

fn example(name: &str) -> String {
    format!("{}/examples/sweeps/gcd/{name}.asm", env!("CARGO_MANIFEST_DIR"))
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[test]
fn a_table_has_columns_of_numbers_with_lanes_and_without() {
    let euclid = Program::open(example("euclid")).unwrap();
    let wanted: Vec<_> = [12, 0, 35].into_iter().flat_map(|a| (0..300).map(move |b| gcd(a, b))).collect();
    for lanes in [Lanes::On, Lanes::Off] {
        let sweep = euclid.sweep().over_values("x", [12, 0, 35]).over("y=0..299").show(["x", "status"]).lanes(lanes);
        let table = sweep.table().unwrap();
        assert_eq!(table.numbers("regs.x"), Some(&wanted[..]));
        assert_eq!(table.columns[3].values, Values::Mixed(vec![Value::Text("halted".into()); 900]));
    }
}

#[test]
fn a_program_keeps_its_settings() {
    let program = Loader::new().memory(1000).assemble("LOAD R1, [999]\nHLT\n").unwrap();
    assert_eq!(program.sweep().over("[999]=7").show(["R1"]).table().unwrap().numbers("regs.R1"), Some(&[7][..]));
    assert_eq!(program.sweep().over("[1000]=7").table().unwrap_err().kind(), ErrorKind::Setting);
}

#[test]
fn programs_are_compared_and_graded() {
    let both = Sweep::new().file(example("euclid")).file(example("hasty"));
    let differences = both.clone().over("x=9").over("y=0..50").show(["x"]).compare().table().unwrap();
    assert_eq!((differences.numbers("set.y"), differences.summary.passed()), (Some(&[0][..]), false));

    let test: Job = r#"{"set": {"x": 5}, "expect": {"regs": {"x": 5}}}"#.parse().unwrap();
    let scores = both.inputs([&test]).table().unwrap().summary.scores;
    assert_eq!(Vec::from_iter(scores.iter().map(|score| (score.passed, score.tests))), [(1, 1), (0, 1)]);
}

#[test]
fn shards_are_written_resumed_and_merged() {
    let folder = tempfile::tempdir().unwrap();
    let sweep = Sweep::new().file(example("euclid")).over("x=4").over("y=1..8").count_by(["x"]);
    let shards = [0, 1].map(|index| {
        let (path, settings) =
            (folder.path().join(index.to_string()), Batch::new().shard(Shard::new(index, 2).unwrap()));
        let stopped = sweep.clone().settings(settings.clone()).interrupt(Arc::new(AtomicBool::new(true)));
        assert_eq!(stopped.resume(Format::Csv, &path).unwrap_err().kind(), ErrorKind::Interrupted);
        sweep.clone().settings(settings).resume(Format::Csv, &path).unwrap();
        path
    });
    let (mut merged, mut whole) = (Vec::new(), Vec::new());
    assert_eq!(Sweep::merge(&shards, Format::Csv, &mut merged).unwrap(), sweep.write(Format::Csv, &mut whole).unwrap());
    assert_eq!([merged, whole], [b"regs.x,count\n1,4\n2,2\n4,2\n"; 2]);
    assert_eq!(davit::merge(&shards, Vec::new()).unwrap_err().kind(), ErrorKind::Results);
}

#[test]
fn every_value_of_a_list_must_fit() {
    let sum = Program::assemble("ADD A B\ndone:\nJMPI done\n").unwrap();
    for wrong in [65_536, -40_000] {
        let error = sum.sweep().over_values("A", [1, wrong, 2]).table().unwrap_err();
        assert!(error.to_string().contains(&wrong.to_string()), "{error}");
    }
}

#[test]
fn a_table_that_cannot_fit_in_memory_is_refused() {
    let sweep = Program::open(example("euclid")).unwrap().sweep().over("x=0..1e18");
    let error = sweep.table().unwrap_err();
    assert!(error.kind() == ErrorKind::Io && error.to_string().contains("do not fit in memory"), "{error}");
}

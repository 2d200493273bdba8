//! `davit vectors`. `.ci/steps/emulators` runs those of every form on an emulator that is not davit's.

use serde_json::Value;

use crate::Folder;

#[test]
fn vectors_of_an_addition_have_its_sum_and_its_edges() {
    let folder = Folder::with(&[]);
    folder.davit("vectors -m consolite --only add --cases 200 -o out/new").exits(0).tells("1 file of 200 vectors");
    let vectors: Vec<Value> = serde_json::from_str(&folder.read("out/new/ADD.json")).unwrap();
    let mut sums = Vec::new();
    for vector in &vectors {
        let words: Vec<_> = vector["instruction"].as_str().unwrap().split(' ').collect();
        let [before, after] = [&vector["initial"], &vector["final"]];
        let sum = before["regs"][words[1]].as_u64().unwrap() + before["regs"][words[2]].as_u64().unwrap();
        assert_eq!([&after["regs"][words[1]], &after["regs"]["CF"]], [sum % 0x10000, sum / 0x10000], "{vector}");
        assert_eq!(after["pc"], before["pc"].as_u64().unwrap() + 4);
        assert!(before["cells"]["memory"].as_array().unwrap().contains(&serde_json::json!([before["pc"], 0x0a])));
        sums.push(sum);
    }
    assert!(sums.len() == 200 && sums.contains(&0xffff) && sums.contains(&0x10000));
}

#[test]
fn each_form_has_a_file_that_depends_on_the_seed_alone() {
    let folder = Folder::with(&[]);
    for (machine, forms) in [("consolite", 45), ("shorthand", 256), ("fal", 98), ("fml", 803), ("v2mp", 199)] {
        folder.davit(&format!("vectors -m {machine} --cases 1 -o {machine}")).exits(0);
        assert_eq!(std::fs::read_dir(folder.path(machine)).unwrap().count(), forms);
    }
    let of_sub = |options: &str| {
        folder.davit(&format!("vectors -m consolite --cases 1 --only SUB -o again {options}")).exits(0);
        folder.read("again/SUB.json")
    };
    assert_eq!(of_sub(""), folder.read("consolite/SUB.json"));
    assert_ne!(of_sub("--seed 1"), folder.read("consolite/SUB.json"));
    folder.davit("vectors -m fal --only frob -o none").exits(2).tells("`frob` is no instruction of fal");
    folder.davit("vectors -m fal -o again/SUB.json").exits(2).tells("cannot write again/SUB.json");
}

use std::collections::HashSet;

use davit_batch::{job, report};
use davit_bench::{Workload, synthetic};
use davit_engine::{Engine, Options};
use davit_frontend::Machine;
use davit_ir::Stop;

#[test]
fn every_machine_has_workloads_that_give_their_recorded_results() {
    let workloads = Workload::built_in().unwrap();
    assert!(Machine::ALL.iter().all(|machine| workloads.iter().any(|workload| workload.machine() == machine.name())));
    for workload in workloads {
        let mut guest = workload.guest(Options::new(Engine::Auto)).unwrap();
        let outcome = report::finish(&mut guest, &workload.job, workload.limit(), || true);
        assert_eq!(outcome.exit_code, Some(0), "{}", workload.name);
        assert_eq!(job::differences(workload.recorded.as_ref().unwrap(), &outcome), [], "{}", workload.name);
    }
}

#[test]
fn a_generated_program_keeps_running_nearly_all_of_its_instructions() {
    for machine in Machine::ALL {
        let workload = Workload::of_source(machine.name(), "large", synthetic::program(machine, 16_000)).unwrap();
        let mut guest = workload.guest(Options::new(Engine::Reference)).unwrap();
        let mut seen = HashSet::new();
        for step in 100_000..300_000 {
            assert_eq!(guest.run_to(step), Stop::Limit, "{machine}");
            seen.insert(guest.state().pc());
        }
        assert!((15_500..16_100).contains(&seen.len()), "{machine} ran {} instructions", seen.len());
    }
}

#[test]
fn a_self_patching_probe_changes_an_instruction_that_it_runs_in_every_round() {
    let probes = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/probes")).unwrap().map(Result::unwrap);
    let patchers: Vec<_> = probes.filter(|file| file.file_name().to_string_lossy().starts_with("patch")).collect();
    assert_eq!(patchers.len(), 6);
    for file in patchers {
        let (name, source) = (file.file_name().into_string().unwrap(), std::fs::read_to_string(file.path()).unwrap());
        let workload = Workload::of_source(name.split('.').nth(1).unwrap(), &name, source).unwrap();
        let (map, mut guest) = (&workload.program.map, workload.guest(Options::new(Engine::Reference)).unwrap());
        let (mut latest, mut changes) = (std::collections::HashMap::new(), 0);
        for step in 0..700 {
            assert_eq!(guest.run_to(step), Stop::Limit, "{name}");
            let at = map.locate(guest.state().pc()).unwrap().addresses;
            let cells = guest.read(at.start, at.end - at.start).unwrap();
            let Some(old) = latest.insert(at.start, cells.clone()).filter(|old| *old != cells) else { continue };
            assert_eq!(old[0] != cells[0], name.contains("opcode"), "{name}");
            changes += 1;
        }
        assert!(changes > 100, "{name}");
    }
}

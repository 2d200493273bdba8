//! A slice of a campaign, and how campaigns are split and joined.

use std::num::NonZero;

use davit_batch::batch::Shard;
use davit_batch::setup::Workspace;
use davit_difftest::fuzz::{self, Campaign, ShardProblem, Summary};
use davit_difftest::{Check, Trial};
use davit_engine::debug::Trigger;
use davit_engine::{Engine, Sabotage};
use davit_ir::Fault;

use crate::verdicts;

fn run(campaign: Campaign) -> Summary {
    campaign.run(&mut |_| ()).unwrap()
}

/// Costs next to nothing, for tests of the campaign itself.
fn on_reference(cases: u64) -> Campaign {
    Campaign { seed: 5, cases: Some(cases), engine: Some(Engine::Reference.into()), ..Campaign::default() }
}

#[test]
fn a_seeded_slice_ends_without_divergence() {
    let summary =
        run(Campaign { seed: 1, cases: Some(1500), threads: NonZero::new(2).unwrap(), ..Campaign::default() });
    assert!(summary.findings.is_empty(), "{}", summary.findings[0]);
    assert_eq!(summary.cases(), 1500);
    for (machine, reach) in &summary.machines {
        assert!(3 * reach.native_steps > reach.compared_steps - reach.skipped_steps, "{machine}: {reach:?}");
        assert!(reach.skipped_steps > 0, "{machine}: {reach:?}");
    }
}

#[test]
fn large_programs_run_long_and_agree() {
    let campaign = Campaign { seed: 1, cases: Some(5), large: true, ..Campaign::default() };
    for jobs in campaign.jobs() {
        let program = Workspace::default().program(&jobs.unwrap()[0]).unwrap();
        assert!(program.disassemble().lines().count() > 800);
    }
    let summary = run(campaign);
    assert!(summary.findings.is_empty(), "{}", summary.findings[0]);
    assert!(summary.machines.values().map(|reach| reach.native_steps).sum::<u64>() > 1_000_000, "{summary}");
}

#[test]
fn an_engine_that_ignores_its_budgets_is_reported() {
    let sabotage = Sabotage { spend_freely: true, ..Sabotage::NONE };
    let engine = Some(Engine::Auto.into());
    let summary = run(Campaign { seed: 1, cases: Some(40), large: true, engine, sabotage, ..Campaign::default() });
    let finding = &summary.findings[0];
    assert!(finding.divergence.overwork.is_some() && finding.to_string().contains("spent the work of"), "{finding}");
}

#[test]
fn a_wait_that_is_skipped_too_far_is_found() {
    let sabotage = Sabotage { skip_too_far: true, ..Sabotage::NONE };
    let (machine, engine) = (davit_frontend::Machine::named("consolite"), Some(Engine::Auto.into()));
    let summary = run(Campaign { seed: 1, cases: Some(5000), machine, engine, sabotage, ..Campaign::default() });
    assert!(summary.findings[0].divergence.cured_by.contains(&"wait".to_owned()), "{}", summary.findings[0]);
}

#[test]
fn breakpoints_and_watchpoints_change_no_result() {
    for (number, jobs) in (0..).zip(on_reference(200).jobs()) {
        let mut trial = Trial { interval: 301, ..Trial::new(if number % 2 == 0 { Engine::Jit } else { Engine::Auto }) };
        (trial.options.hot_steps, trial.options.breakpoints) = (40, vec![number % 24, 4 * (number % 7)]);
        let trigger = [Trigger::Change, Trigger::Write, Trigger::Read][number as usize % 3];
        trial.options.watchpoints.add_memory(1, 0..1 << (number % 13), trigger);
        let jobs = jobs.unwrap();
        for verdict in verdicts(&Check::Engines(vec![trial]), &jobs) {
            assert!(verdict.passed(), "{}\n{verdict}", jobs[0]);
        }
    }
}

#[test]
fn programs_get_hot_and_reach_nearly_every_form_and_every_fault() {
    let summary = run(on_reference(10_000));
    for (machine, reach) in &summary.machines {
        assert!(reach.steps > 400 * reach.cases && reach.halts > 0 && reach.limits > 0, "{machine}: {reach:?}");
        assert!(20 * reach.missed_forms.len() as u64 <= reach.forms, "{machine}: {reach:?}");
    }
    for fault in Fault::ALL {
        assert!(summary.machines.values().any(|reach| reach.faults.contains_key(&fault)), "{fault}");
    }
}

#[test]
fn printed_jobs_are_the_cases() {
    let (campaign, check) = (on_reference(300), Check::Engines(Vec::new()));
    let jobs = campaign.jobs().flat_map(Result::unwrap).map(|job| job.to_string().parse().unwrap());
    let steps: u64 = jobs.map(|job| check.job(&job, &Workspace::default(), Default::default()).steps).sum();
    assert_eq!(steps, run(campaign).machines.values().map(|reach| reach.steps).sum::<u64>());
}

#[test]
fn shards_and_threads_add_up_to_the_same_summary() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, summary: &Summary| {
        std::fs::write(folder.path().join(name), serde_json::to_string(summary).unwrap()).unwrap();
        folder.path().join(name)
    };
    let shard = |index| {
        let campaign = Campaign { shard: Shard::new(index, 3), threads: NonZero::new(2).unwrap(), ..on_reference(203) };
        let (expected, summary) = (campaign.own_cases(), run(campaign));
        assert_eq!(Some(summary.cases()), expected);
        summary
    };
    let [a, b, c] = [0, 1, 2].map(|index| write(&index.to_string(), &shard(index)));
    assert!(fuzz::is_summary(&a));
    assert_eq!(fuzz::merge(&[c.clone(), a.clone(), b.clone()]), Ok(run(on_reference(203))));

    let name = |index| Shard::new(index, 3).unwrap();
    let cut = write("cut", &Summary { interrupted: true, ..shard(2) });
    let foreign = write("foreign", &Summary { campaign: "another".to_owned(), ..shard(1) });
    let problems = vec![
        ShardProblem::Doubled(name(0), a.clone(), a.clone()),
        ShardProblem::Incomplete(name(2), cut.clone()),
        ShardProblem::Foreign(name(1), foreign.clone()),
        ShardProblem::Missing(name(1)),
    ];
    assert_eq!(fuzz::merge(&[a.clone(), a, cut, foreign]), Err(problems));
}

//! The IR's text form is read back at every stage of compiling, on generated programs for every machine.

use std::sync::atomic::{AtomicU32, Ordering};

use davit_difftest::Campaign;
use davit_engine::{Engine, Observer, Sabotage, Stage};
use davit_frontend::Machine;
use davit_ir::{Assume, BlockId, Entry, Layout, Region};

/// Counts the lifted instructions and the optimised regions that it has seen. A panic in it becomes a finding.
#[derive(Debug, Default)]
struct RoundTrip {
    lifted: AtomicU32,
    optimised: AtomicU32,
}

impl Observer for RoundTrip {
    fn observe(&self, stage: &mut Stage<'_>, layout: &Layout) {
        match stage {
            Stage::Lifted(lifted) => {
                let entries = vec![Entry { block: BlockId(0), assume: Assume::Resumed }];
                assert_round_trip(&Region { blocks: vec![lifted.block.clone()], entries }, layout);
                self.lifted.fetch_add(1, Ordering::Relaxed);
            }
            Stage::Formed(region) => assert_round_trip(region, layout),
            Stage::Compiled(region, _) => {
                assert_round_trip(region, layout);
                self.optimised.fetch_add(1, Ordering::Relaxed);
            }
            _ => {}
        }
    }
}

fn assert_round_trip(region: &Region, layout: &Layout) {
    let parse = |text: &str| Region::parse(text, layout).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let full = format!("{:#}", region.display(layout));
    assert!(parse(&full) == *region, "{full}");

    // The short form moves the constants, and so renumbers the values, but changes nothing else.
    let short = region.display(layout).to_string();
    let again = parse(&short);
    assert_eq!(again.verify(layout), Ok(()), "{short}");
    assert_eq!(numbered_in_order(&again.display(layout).to_string()), numbered_in_order(&short));
}

/// The words of `text`, with each value named for the line that defines it.
fn numbered_in_order(text: &str) -> Vec<String> {
    let mut lines_by_name = std::collections::HashMap::new();
    let mut words = Vec::new();
    for (number, line) in text.lines().enumerate() {
        if let Some((name, _)) = line.trim_start().split_once(": i").filter(|_| line.starts_with("    v")) {
            lines_by_name.insert(name, number);
        }
        let renamed = |word: &str| lines_by_name.get(word).map_or(word.to_owned(), |number| format!("line{number}"));
        words.extend(line.split([' ', ',', ':', '[', ']']).map(renamed));
    }
    words
}

#[test]
fn every_machine_s_ir_is_read_back_as_lifted_and_as_optimised() {
    for machine in Machine::ALL {
        let observer: &RoundTrip = Box::leak(Box::default());
        let campaign = Campaign {
            cases: Some(16),
            machine: Some(machine),
            engine: Some(Engine::Auto.into()),
            sabotage: Sabotage { rewriter: Some(observer), ..Sabotage::NONE },
            ..Campaign::default()
        };
        if let Some(finding) = campaign.run(&mut |_| ()).unwrap().findings.first() {
            panic!("{finding}");
        }
        let seen = [&observer.lifted, &observer.optimised].map(|count| count.load(Ordering::Relaxed));
        assert!(seen[0] > 100 && seen[1] > 5, "{machine:?}: {seen:?}");
    }
}

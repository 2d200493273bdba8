//! The cases of `inline` and `guess`, which act while a region is formed.
//!
//! Their input is a program: each block is one lifted instruction, and all its edges leave.

use std::sync::Arc;

use davit_interp::Evaluator;
use davit_ir::{Lifted, Link, Region, State};
use davit_opt::form::{CachedLifter, DataSegment, EdgeProfile, EntryConstants, Partition, RegionPlan, Request};
use davit_opt::passes::Passes;

use crate::case::Case;

const PROFILED_STEPS: usize = 120;

/// The region that is formed after a run from the first block, with everything 0.
pub fn region(case: &Case, passes: Passes) -> Region {
    let start = case.input.blocks[0].pc;
    let mut state = State::new(Arc::clone(&case.layout));
    state.header_mut().pc = start;
    let evaluator = Evaluator::unoptimised(&case.input, &|_| false);
    let mut trace = Vec::new();
    for _ in 0..PROFILED_STEPS {
        trace.push(state.pc() as u32);
        evaluator.run(&mut state, 1).unwrap();
    }
    let mut profile = EdgeProfile::new(1 << 16);
    profile.record(&trace);
    profile.record_stores(&case.settings.stores);
    for &pc in &case.settings.wrong_guesses {
        profile.site_mut(pc).expect("the instruction has run").no_speculate = true;
    }

    let lift = |pc| {
        let block = case.input.blocks.iter().find(|block| block.pc == pc).expect("the program stays in its blocks");
        let link = case.settings.links.iter().find(|&&(at, _)| at == pc).map_or(Link::None, |&(_, link)| link);
        Lifted { block: block.clone(), cells: Vec::new(), incidental_loads: Vec::new(), link }
    };
    let parts = Partition::new(Partition::MAX_PART).update(&profile, true);
    let request = Request {
        profile: &profile,
        part: &parts[0],
        entry_constants: &EntryConstants::default(),
        start,
        barriers: &[],
        data_segment: case.settings.data_start.map(|start| DataSegment { layout: &case.layout, start }),
        passes,
    };
    RegionPlan::new(request, &mut CachedLifter::new(&lift)).region
}

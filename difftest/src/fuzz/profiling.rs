//! Finding out what a case reaches.

use std::collections::BTreeSet;

use davit_batch::job::Job;
use davit_batch::setup::JobError;
use davit_interp::{Trace, reference};
use davit_ir::{AddressMap, Stop};

use crate::generate::recipe;
use crate::subject::{Side, Subject, limit_of};

/// The addresses at which forms are looked for. No generated program has code above them.
const ADDRESSES: u64 = 1 << 16;

/// Runs `job` on the reference interpreter, and adds to `forms` the instruction that it first meets at each address.
/// Gives how it ends, and its steps.
pub(super) fn profiling_run(subject: &Subject, job: &Job, forms: &mut BTreeSet<u32>) -> Result<(Stop, u64), JobError> {
    let (mut guest, machine) = (Side::reference(subject, job)?.guest, subject.program.machine);
    let (interpreter, recipe, config) = (reference::of(machine), recipe(machine), guest.module().config);
    let (mut unseen, mut pcs) = (AddressMap::filled(true), Vec::new());
    loop {
        let stop = guest.advance_with(limit_of(job), |executor, budget| {
            let state = executor.state_mut();
            if state.pc() < ADDRESSES && std::mem::take(unseen.get_mut(state.pc() as u32)) {
                forms.extend(recipe.form(state));
            }
            state.output_mut().clear();
            pcs.clear();
            interpreter
                .trace(state, &config, budget, &mut Trace { pcs: &mut pcs, stores: None, stop_at: &unseen })
                .unwrap_or(Stop::Slice)
        });
        if stop.is_final() {
            return Ok((stop, guest.state().steps()));
        }
    }
}

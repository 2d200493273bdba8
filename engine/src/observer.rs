//! Watching the compiler at work.
//!
//! Compiling shows the result of each [`Stage`] to its [`Observer`]s. One runs the verifier, one keeps an
//! [`Explanation`], and a test can add one that plants a bug.

use std::cell::RefCell;

use davit_ir::{Layout, Region};
use davit_jit::CodeRange;

use crate::options::Options;
use crate::stage::{Observer, Stage};

/// Shows a stage to the observers that `options` ask for, and then to `explainer`.
pub(crate) fn notify(mut stage: Stage<'_>, layout: &Layout, options: &Options, explainer: Option<&Explainer>) {
    // A planted bug comes first, so that the others take it for the stage's own.
    let observers = [
        options.sabotage.active().rewriter.map(|rewriter| rewriter as &dyn Observer),
        options.verify.then_some(&Verifier as &dyn Observer),
        explainer.map(|explainer| explainer as &dyn Observer),
    ];
    for observer in observers.into_iter().flatten() {
        observer.observe(&mut stage, layout);
    }
}

/// Panics at the first stage that makes bad IR.
#[derive(Debug)]
struct Verifier;

impl Observer for Verifier {
    fn observe(&self, stage: &mut Stage<'_>, layout: &Layout) {
        match stage {
            Stage::Lifted(lifted) => {
                if let Err(error) = lifted.block.verify(layout) {
                    panic!("the lifter made bad IR: {error}\n{}", lifted.block.display(layout));
                }
            }
            Stage::Pass(pass, region) => {
                if let Err(error) = region.verify(layout) {
                    panic!("the pass `{pass}` made bad IR: {error}\n{}", region.display(layout));
                }
            }
            Stage::Formed(_) | Stage::Compiled(..) | Stage::PlannedForLanes(_) => {}
        }
    }
}

/// How a region came to its machine code.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    /// The IR before any pass.
    pub before: Region,
    /// The IR that was lowered.
    pub after: Region,
    /// The guest instruction behind each stretch of the code.
    pub locations: Vec<CodeRange>,
}

/// Collects the [`Explanation`] of one region.
#[derive(Debug, Default)]
pub(crate) struct Explainer(RefCell<Explanation>);

impl Explainer {
    pub fn finish(self) -> Explanation {
        self.0.into_inner()
    }
}

impl Observer for Explainer {
    fn observe(&self, stage: &mut Stage<'_>, _: &Layout) {
        let mut explanation = self.0.borrow_mut();
        match stage {
            Stage::Formed(region) => explanation.before.clone_from(region),
            Stage::Compiled(region, compiled) => {
                explanation.after.clone_from(region);
                explanation.locations.clone_from(&compiled.locations);
            }
            Stage::Lifted(_) | Stage::Pass(..) | Stage::PlannedForLanes(_) => {}
        }
    }
}

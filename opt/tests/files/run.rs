//! Runs the pass of a case, and checks all that does not depend on the expected text.

use davit_ir::{Layout, Region};
use davit_opt::passes::{self, Context, Pass, Passes, Watched};

use crate::case::Case;
use crate::{equivalence, formation};

/// The output of the pass. It is good IR, does what the input does, and the switch has had the effect that was stated.
pub fn checked(case: &Case) -> Result<Region, String> {
    let on = transform(case, case.settings.others.with(case.pass))?;
    let off = transform(case, case.settings.others.without(case.pass))?;
    let text = case.canonical(&on);
    equivalence::check(case, &on).map_err(|error| format!("{error}\n{text}"))?;
    match (case.fires, text != case.canonical(&off)) {
        (true, false) => Err(format!("`{}` should fire, but makes no difference:\n{text}", case.pass)),
        (false, true) => Err(format!("`{}` should hold back, but gives:\n{text}", case.pass)),
        _ => Ok(on),
    }
}

fn transform(case: &Case, passes: Passes) -> Result<Region, String> {
    let layout = &case.layout;
    let is_watched = |cell| case.is_watched(cell) || cell >= layout.space(Layout::MEMORY).len as u64;
    let watched = Watched { contains: &is_watched, data_start: case.settings.data_start.unwrap_or(u64::MAX) };
    let cx = Context { layout, passes, watched: case.settings.watched.is_some().then_some(watched) };
    let mut region = match case.pass {
        Pass::Inline | Pass::Guess => formation::region(case, passes),
        _ => case.input.clone(),
    };
    let unchecked = passes::run_alone(case.pass, &mut region, &cx);
    // Most passes leave dead code behind, which `with dead` clears away.
    passes::run_alone(Pass::Dead, &mut region, &cx);

    let wrong = |error: String| format!("{error}\n{}", region.display(layout));
    region.verify(layout).map_err(|error| wrong(error.to_string()))?;
    if case.pass == Pass::Watch && cx.watched.is_some() {
        let exempt = |cells| unchecked.is_exempt(cells, watched);
        region.verify_barriers(layout, &exempt).map_err(|error| wrong(error.to_string()))?;
    }
    Ok(region)
}

//! Which constant combinator is row 0.
//!
//! A player may have turned or mirrored the program memory, so its line of combinators can run in any of four
//! directions. The way that they face does not tell which, since a half turn and a mirror change it alike. The head
//! does: the program starts at the end where that stands.

use std::cmp::Ordering;

use super::circuit::{OUTPUT_LAMP, Tile, WALLS};
use super::import::{Centre, Site};
use crate::fal::isa::Row;
use crate::kit::ImageError;

/// The rows of the program, in order.
pub fn rows(mut site: Site) -> Result<Vec<Row>, ImageError> {
    let line = sort_into_line(&mut site)?;
    if site.combinators.len() > 1 && runs_backwards(&site, line)? {
        site.combinators.reverse();
    }
    Ok(site.combinators.into_iter().map(|combinator| combinator.row).collect())
}

/// The way that a line of combinators lies.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Axis {
    Vertical,
    Horizontal,
}

impl Axis {
    /// The coordinates across the line and along it, which upright are x and y.
    fn across_and_along(self, Centre { x, y }: Centre) -> (f64, f64) {
        match self {
            Axis::Vertical => (x, y),
            Axis::Horizontal => (y, x),
        }
    }
}

/// Sorts the combinators from top to bottom or from left to right, and refuses any that are not in one line.
fn sort_into_line(site: &mut Site) -> Result<Axis, ImageError> {
    let Some(first) = site.combinators.first().map(|combinator| combinator.centre) else {
        return Err(ImageError::Malformed("it has no constant combinators, and so no program".to_owned()));
    };
    let is_level = site.combinators.iter().all(|combinator| combinator.centre.y == first.y);
    let axis = if is_level { Axis::Horizontal } else { Axis::Vertical };
    let along = |centre| axis.across_and_along(centre).1;
    site.combinators.sort_by(|a, b| along(a.centre).total_cmp(&along(b.centre)));
    for [a, b] in site.combinators.array_windows().map(|[a, b]| [a.centre, b.centre]) {
        if axis.across_and_along(a).0 != axis.across_and_along(b).0 || along(a) == along(b) {
            let pair = format_args!("there are two at ({}, {}) and ({}, {})", a.x, a.y, b.x, b.y);
            return Err(ImageError::caused("its constant combinators are not in one line", pair));
        }
    }
    Ok(axis)
}

/// Whether row 0 is the last of the sorted combinators.
fn runs_backwards(site: &Site, axis: Axis) -> Result<bool, ImageError> {
    let combinators = &site.combinators;
    let at_first = head_at(site, axis, combinators[0].centre, 1.0);
    let at_last = head_at(site, axis, combinators[combinators.len() - 1].centre, -1.0);
    let reason = match at_first.cmp(&at_last) {
        Ordering::Greater => return Ok(false),
        Ordering::Less => return Ok(true),
        Ordering::Equal if at_first != Head::default() => "it has the lamps or walls of a head at both ends",
        // A bare column that shows no sign of having been turned is upright.
        Ordering::Equal if axis == Axis::Vertical && !combinators.iter().all(|it| it.faces_west) => return Ok(false),
        Ordering::Equal => "it is turned or mirrored, and has no head; export it with the two lamps beyond row 0",
    };
    Err(ImageError::caused("cannot tell at which end its program starts", reason))
}

/// How much of a head there is at one end of the line. The lamp counts for more than the walls.
///
/// The address lamp is no evidence: it stands in line with the rows' lamps, of which a player may have left some over.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    has_output_lamp: bool,
    has_all_walls: bool,
}

/// What speaks for row 0 being at `end`, with the other rows in the direction `onwards` along the axis, 1 or -1.
fn head_at(site: &Site, axis: Axis, end: Centre, onwards: f64) -> Head {
    let (end_across, end_along) = axis.across_and_along(end);
    let on_side = |side: f64| {
        let stands = |entities: &[Centre], (x, y): Tile| {
            entities.iter().map(|&centre| axis.across_and_along(centre)).any(|(across, along)| {
                (across - end_across - side * x).abs() < 0.5 && (along - end_along - onwards * y).abs() < 0.5
            })
        };
        Head {
            has_output_lamp: stands(&site.lamps, OUTPUT_LAMP),
            has_all_walls: WALLS.into_iter().all(|tile| stands(&site.walls, tile)),
        }
    };
    on_side(1.0).max(on_side(-1.0))
}

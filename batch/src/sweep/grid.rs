//! The points that the axes span, by number. Any point can be made without those before it.

use std::ops::Range;

use super::axis::{Target, Values};

/// Every combination of the axes' values, with the first axis slowest, or a sample of them.
#[derive(Debug)]
pub(super) struct Grid {
    pub(super) axes: Vec<(Target, Values)>,
    pub(super) len: u64,
    is_sample: bool,
}

impl Grid {
    pub(super) fn new(axes: Vec<(Target, Values)>, sample: Option<u64>) -> Result<Grid, String> {
        if sample.is_some() && axes.is_empty() {
            return Err("a sample is drawn from the axes, and there are none".to_owned());
        }
        let all = axes.iter().try_fold(1u64, |len, (_, values)| len.checked_mul(values.last_index().checked_add(1)?));
        let len = sample.or(all).ok_or("the axes span 2^64 inputs or more; narrow them, or draw a sample")?;
        Ok(Grid { axes, len, is_sample: sample.is_some() })
    }

    /// Appends the values of each of these points, in the order of the axes, as their low 64 bits.
    pub(super) fn extend(&self, points: Range<u64>, out: &mut Vec<u64>) {
        let (start, width) = (out.len(), self.axes.len());
        out.resize(start + (points.end - points.start) as usize * width, 0);
        // The points for which an axis keeps one value.
        let mut period = 1;
        for (axis, (_, values)) in self.axes.iter().enumerate().rev() {
            let cells = out[start..].iter_mut().skip(axis).step_by(width);
            let last = values.last_index();
            if self.is_sample {
                for (cell, point) in cells.zip(points.clone()) {
                    let index = (u128::from(draw(point, axis as u64)) * (u128::from(last) + 1)) >> 64;
                    *cell = values.at(index as u64) as u64;
                }
                continue;
            }
            let (mut index, mut left) = (points.start / period % (last + 1), period - points.start % period);
            let mut value = values.at(index) as u64;
            for cell in cells {
                *cell = value;
                left -= 1;
                if left == 0 {
                    (index, left) = (if index == last { 0 } else { index + 1 }, period);
                    value = values.at(index) as u64;
                }
            }
            period *= last + 1;
        }
    }
}

/// The number at `point` in a SplitMix64 stream of the axis's own. Users' samples change if this does.
fn draw(point: u64, axis: u64) -> u64 {
    let nth = |seed: u64, n: u64| {
        let word = seed.wrapping_add(n.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ word >> 31
    };
    nth(nth(0, axis), point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_stretch_of_points_is_that_part_of_all() {
        let axes = [vec![7, 3], vec![5], vec![1, 2, 4]].map(|list| (Target::Seed, Values::list(list)));
        for sample in [None, Some(6)] {
            let grid = Grid::new(axes.to_vec(), sample).unwrap();
            let points = |range| {
                let mut out = Vec::new();
                grid.extend(range, &mut out);
                out
            };
            let all = points(0..6);
            assert_eq!(all == [7, 5, 1, 7, 5, 2, 7, 5, 4, 3, 5, 1, 3, 5, 2, 3, 5, 4], sample.is_none());
            for (start, end) in (0..6).flat_map(|start| (start..=6).map(move |end| (start, end))) {
                assert_eq!(points(start..end), all[3 * start as usize..3 * end as usize]);
            }
        }
    }
}

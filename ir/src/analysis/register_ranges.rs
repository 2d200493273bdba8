//! An interval for each of some registers.

use crate::{Interval, Layout, MAX_REGISTERS, Reg};

/// Registers with the numbers that they may hold. Any other may hold anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct RegisterRanges(Vec<(Reg, Interval)>);

impl RegisterRanges {
    /// Registers with one number each.
    pub fn exactly<'a>(constants: impl IntoIterator<Item = &'a (Reg, u64)>, layout: &Layout) -> RegisterRanges {
        constants.into_iter().map(|&(reg, number)| (reg, Interval::exactly(layout.register(reg).ty, number))).collect()
    }

    /// The interval of one register, if it is bounded.
    #[inline]
    pub fn get(&self, reg: Reg) -> Option<Interval> {
        self.iter().find(|&(other, _)| other == reg).map(|(_, range)| range)
    }

    /// Each register with its interval.
    pub fn iter(&self) -> impl Iterator<Item = (Reg, Interval)> {
        self.0.iter().copied()
    }

    /// Whether nothing is bounded.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The registers among `regs` that lie outside their intervals.
    pub fn broken_by(&self, regs: &[u64; MAX_REGISTERS]) -> impl Iterator<Item = Reg> {
        self.iter().filter(|&(reg, range)| !range.contains(regs[reg.index()])).map(|(reg, _)| reg)
    }

    /// What holds if either `self` or `other` does.
    pub fn union(&self, other: &RegisterRanges) -> RegisterRanges {
        self.iter().filter_map(|(reg, range)| Some((reg, range.union(other.get(reg)?)))).collect()
    }

    /// What holds if both do.
    pub fn intersection(&self, other: &RegisterRanges) -> RegisterRanges {
        let own =
            self.iter().map(|(reg, range)| (reg, other.get(reg).map_or(range, |other| range.intersection(other))));
        own.chain(other.iter().filter(|&(reg, _)| self.get(reg).is_none())).collect()
    }
}

impl FromIterator<(Reg, Interval)> for RegisterRanges {
    fn from_iter<I: IntoIterator<Item = (Reg, Interval)>>(ranges: I) -> RegisterRanges {
        let ranges = ranges.into_iter();
        let most = ranges.size_hint().1.unwrap_or(MAX_REGISTERS);
        let mut bounded = Vec::new();
        ranges.filter(|&(_, range)| !range.spans(Interval::any(range.ty())) || range.zeros() > 0).for_each(|range| {
            bounded.reserve(most.saturating_sub(bounded.len()));
            bounded.push(range);
        });
        RegisterRanges(bounded)
    }
}

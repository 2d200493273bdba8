//! An axis as users write it: what varies, and over which values.

use std::fmt;
use std::hash::Hash;
use std::str::FromStr;
use std::sync::Arc;

use crate::address::{Address, LabelTable};
use crate::number;

/// The most values that a list of several ranges may stand for. One range alone takes no memory.
const LONGEST_LIST: u128 = 1 << 20;

const FORMS: &str = "values are written like 0..99, 0..99:3 or 1,5,9";

/// What an axis sets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Register(String),
    Seed,
    /// The address, which may be a label.
    Cell(String),
}

impl Target {
    fn named(name: &str) -> Target {
        let name = name.trim();
        let name = name.strip_prefix("set.").unwrap_or(name);
        match address_in(name) {
            Some(address) => Target::Cell(address.to_owned()),
            None if name.eq_ignore_ascii_case("seed") => Target::Seed,
            None => Target::Register(name.to_owned()),
        }
    }

    /// The name of its column.
    pub(super) fn column(&self) -> String {
        if *self == Target::Seed { self.to_string() } else { format!("set.{self}") }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Target::Register(name) => f.write_str(name),
            Target::Seed => f.write_str("seed"),
            Target::Cell(address) => write!(f, "[{address}]"),
        }
    }
}

/// What stands between the brackets of a cell's name.
pub(super) fn address_in(name: &str) -> Option<&str> {
    Some(name.strip_prefix('[')?.strip_suffix(']')?.trim())
}

/// The values of an axis, of which there is at least one. Each fits in 64 bits, with or without a sign.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Values {
    Range { first: i128, step: u64, last_index: u64 },
    List(List),
}

/// Values one by one. An array from the library's caller may have millions, so they are never copied or printed.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct List(Arc<Vec<i128>>);

/// A sweep's checksum is made from this.
impl fmt::Debug for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut checksum = crc32fast::Hasher::new();
        self.0.hash(&mut checksum);
        write!(f, "{} values with the checksum {}", self.0.len(), checksum.finalize())
    }
}

/// Gives the value of a label, or of a sum that has one.
type Lookup<'a> = dyn FnMut(&str) -> Result<i64, String> + 'a;

impl Values {
    pub(super) fn list(values: Vec<i128>) -> Values {
        Values::List(List(Arc::new(values)))
    }

    pub(super) fn last_index(&self) -> u64 {
        match self {
            Values::Range { last_index, .. } => *last_index,
            Values::List(List(list)) => list.len() as u64 - 1,
        }
    }

    #[inline]
    pub(super) fn at(&self, index: u64) -> i128 {
        match *self {
            Values::Range { first, step, .. } => first + i128::from(step * index),
            Values::List(List(ref list)) => list[index as usize],
        }
    }

    /// The least, the greatest and the least aligned value. If a register or a cell takes these, it takes all.
    pub(super) fn extremes(&self) -> Vec<i128> {
        match self {
            &Values::Range { last_index, .. } => [0, last_index, last_index.min(1)].map(|at| self.at(at)).into(),
            Values::List(List(list)) => {
                let least_aligned = list.iter().min_by_key(|value| value.trailing_zeros());
                [list.iter().min(), list.iter().max(), least_aligned].into_iter().flatten().copied().collect()
            }
        }
    }

    fn range(text: &str, label: &mut Lookup<'_>) -> Result<Values, String> {
        // A label may start with a colon.
        let is_step = |(ends, _): &(&str, &str)| !ends.is_empty() && !ends.ends_with(['.', '=']);
        let (ends, step) = text.rsplit_once(':').filter(is_step).unzip();
        let ends = ends.unwrap_or(text);
        let (first, last) = match ends.split_once("..") {
            Some((first, last)) => (first, last.strip_prefix('=').unwrap_or(last)),
            // As a value with a step, the `0:99` of other languages would quietly be just 0.
            None if step.is_some() => return Err(format!("`{text}` has a step but no range; {FORMS}")),
            None => (ends, ends),
        };
        if first.trim().is_empty() || last.trim().is_empty() {
            return Err(format!("a value is missing; {FORMS}"));
        }
        let mut end = |text: &str| match text.parse::<Address<i64>>() {
            Ok(Address::Label(name)) => label(&name).map(i128::from),
            Ok(Address::Number(number)) => Ok(number.into()),
            Err(error) => number::parse::<u64>(text).map(i128::from).map_err(|_| format!("{error}; {FORMS}")),
        };
        let (first, last) = (end(first)?, end(last)?);
        let step = number::parse::<u64>(step.unwrap_or("1")).ok().filter(|&step| step > 0);
        let step = step.ok_or("the step after `:` must be a whole number from 1 up")?;
        if first > last {
            return Err(format!("{first} is above {last}; the lower end comes first"));
        }
        let span = u64::try_from(last - first).map_err(|_| "no register or cell holds both ends")?;
        Ok(Values::Range { first, step, last_index: span / step })
    }

    fn parse(text: &str, label: &mut Lookup<'_>) -> Result<Values, String> {
        if !text.contains(',') {
            return Values::range(text, label);
        }
        if has_thousands_separator(text) {
            return Err(format!("a comma parts the values of a list, so write 1000 or 1_000, not `{text}`"));
        }
        let ranges = text.split(',').map(|text| Values::range(text, label)).collect::<Result<Vec<_>, _>>()?;
        if ranges.iter().map(|range| u128::from(range.last_index()) + 1).sum::<u128>() > LONGEST_LIST {
            return Err(format!("a list has at most {LONGEST_LIST} values; one range has no such limit"));
        }
        Ok(Values::list(ranges.iter().flat_map(|range| (0..=range.last_index()).map(|at| range.at(at))).collect()))
    }
}

/// Whether a list is like `1..10,000`, and not padded with zeros throughout as `001,002` is.
fn has_thousands_separator(list: &str) -> bool {
    let is_padded = |item: &str| {
        let digits = item.split(['.', ':']).next().unwrap_or(item);
        digits.len() == 3 && digits.starts_with('0') && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    let mut items = list.split(',');
    !items.next().is_some_and(is_padded) && items.any(is_padded)
}

/// Values as they were given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Written {
    Numbers(Values),
    /// Text with labels, which each program reads for itself.
    Labelled(String),
}

impl Written {
    fn parse(text: &str) -> Result<Written, String> {
        let mut has_label = false;
        let values = Values::parse(text, &mut |_| {
            has_label = true;
            Err(String::new())
        });
        if has_label { Ok(Written::Labelled(text.to_owned())) } else { values.map(Written::Numbers) }
    }

    pub(super) fn values(&self, labels: &LabelTable) -> Result<Values, String> {
        match self {
            Written::Numbers(values) => Ok(values.clone()),
            Written::Labelled(text) => Values::parse(text, &mut |label| labels.value(label)),
        }
    }
}

/// One thing that varies from run to run. It reads as `R0=0..99`, `R0=0..99:3`, `[table]=1,5,9`,
/// `R0=table..table+8` or `R0`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Axis {
    pub(super) target: Target,
    /// `None` for all that the target can hold.
    pub(super) values: Option<Written>,
}

impl Axis {
    /// The register, cell or `seed` with this name, over these values.
    pub fn listing(name: &str, values: Vec<i128>) -> Result<Axis, String> {
        if values.is_empty() {
            return Err(format!("the axis `{name}` has no values"));
        }
        Ok(Axis { target: Target::named(name), values: Some(Written::Numbers(Values::list(values))) })
    }

    pub(super) fn is_labelled(&self) -> bool {
        matches!(self.values, Some(Written::Labelled(_)))
    }
}

impl FromStr for Axis {
    type Err = String;

    fn from_str(text: &str) -> Result<Axis, String> {
        let (name, values) = text.split_once('=').map_or((text, None), |(name, values)| (name, Some(values)));
        if name.trim().is_empty() || (name.contains([',', '.']) && !name.contains('[') && !name.starts_with("set.")) {
            return Err("write one axis, like R0=0..99, R0=0..99:3, [table]=1,5,9 or R0".to_owned());
        }
        // `--set` takes several registers so.
        if values.is_some_and(|values| values.replace("..=", "").contains('=')) {
            return Err("write each axis by itself, as in --over R0=0..9 --over R1=0..9".to_owned());
        }
        Ok(Axis { target: Target::named(name), values: values.map(Written::parse).transpose()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends_and_lists_keep_their_order() {
        let cases: [(&str, &[i128]); 8] = [
            ("A=1..=2,100", &[1, 2, 100]),
            ("A=001,010", &[1, 10]),
            ("A=1,0x0,0", &[1, 0, 0]),
            ("A=3..5", &[3, 4, 5]),
            ("A=-2..0x4:3", &[-2, 1, 4]),
            ("A=0..9:5", &[0, 5]),
            ("[a+1]=9,1..2,9", &[9, 1, 2, 9]),
            ("seed=0xffffffffffffffff", &[u64::MAX as i128]),
        ];
        for (text, wanted) in cases {
            let values = text.parse::<Axis>().unwrap().values.unwrap().values(&LabelTable::default()).unwrap();
            assert_eq!(Vec::from_iter((0..=values.last_index()).map(|at| values.at(at))), wanted, "{text}");
        }
        for text in ["", "=1", "A=", "A=2..1", "A=1..", "A=1..2:0", "A=1,,2", "A,B", "0..9", "A=-1..0xffffffffffffffff"]
        {
            assert!(text.parse::<Axis>().is_err(), "{text}");
        }
    }

    #[test]
    fn the_forms_of_other_languages_are_refused_with_advice() {
        for (text, advice) in [
            ("A=0:99", "no range"),
            ("A=0:99:3", "no range"),
            ("A=table:2", "no range"),
            ("A=1-10", "like 0..99"),
            ("A=1..", "missing"),
            ("A=1..10,000", "1_000"),
            ("A=1,000..2,000", "1_000"),
            ("A=1..2,B=1..2", "each axis by itself"),
        ] {
            assert!(text.parse::<Axis>().unwrap_err().contains(advice), "{text}");
        }
    }
}

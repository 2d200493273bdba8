//! The conditions of breakpoints and watchpoints, such as `A==3 && [SP-2]>B || $value<0`.

use std::cmp::Ordering;

use davit::{Guest, Hit};

use super::names::Names;
use super::refusal::Refusal;
use crate::cli::values::address;

type Test = fn(Ordering) -> bool;

const OPERATOR_STARTS: [char; 4] = ['=', '!', '<', '>'];

/// They are tried in order, so `<=` must come before `<`.
const OPERATORS: [(&str, Test); 7] = [
    ("==", Ordering::is_eq),
    ("!=", Ordering::is_ne),
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
    ("=", Ordering::is_eq),
];

/// A disjunction of conjunctions of comparisons.
pub struct Condition {
    pub text: String,
    alternatives: Vec<Vec<Comparison>>,
}

struct Comparison {
    left: Operand,
    test: Test,
    right: Operand,
}

/// A sum, or what memory holds at that address.
struct Operand {
    sum: String,
    /// The names in the sum. They are looked up once, since a condition may be tried millions of times.
    terms: Vec<(String, Term)>,
    /// The cells to read, if any.
    cells: Option<u64>,
}

#[derive(Clone, Copy)]
enum Term {
    Label(i64),
    Register(&'static str),
    /// Of the access that has set off a watchpoint.
    Value,
    Old,
}

impl Condition {
    /// `has_access` says whether it is for a watchpoint on memory.
    pub fn parse(text: &str, names: Names<'_>, has_access: bool) -> Result<Condition, Refusal> {
        let all = |part: &str| part.split("&&").map(|one| Comparison::parse(one, names, has_access)).collect();
        Ok(Condition { text: text.to_owned(), alternatives: text.split("||").map(all).collect::<Result<_, _>>()? })
    }

    /// A comparison with a cell outside memory does not hold.
    pub fn holds(&self, guest: &Guest, hit: &Hit) -> bool {
        let holds = |Comparison { left, test, right }: &Comparison| {
            left.value(guest, hit).zip(right.value(guest, hit)).is_some_and(|(left, right)| test(left.cmp(&right)))
        };
        self.alternatives.iter().any(|all| all.iter().all(holds))
    }
}

impl Comparison {
    fn parse(text: &str, names: Names<'_>, has_access: bool) -> Result<Comparison, Refusal> {
        let (left, rest) = text.split_at(text.find(OPERATOR_STARTS).unwrap_or(text.len()));
        let split = OPERATORS.iter().find_map(|&(operator, test)| Some((test, rest.strip_prefix(operator)?)));
        let (test, right) = split
            .filter(|(_, right)| !left.trim().is_empty() && !right.trim().is_empty())
            .ok_or_else(|| Refusal::NoComparison(text.trim().to_owned()))?;
        let operand = |side: &str| match Operand::parse(side.trim(), names, has_access) {
            Err(_) if side.contains(OPERATOR_STARTS) || side.contains(['(', ')']) => {
                Err(Refusal::NotOneComparison(text.trim().to_owned()))
            }
            parsed => parsed,
        };
        Ok(Comparison { left: operand(left)?, test, right: operand(right)? })
    }
}

impl Operand {
    fn parse(text: &str, names: Names<'_>, has_access: bool) -> Result<Operand, Refusal> {
        let (sum, cells) = match text.strip_suffix(']').and_then(|rest| rest.split_once('[')) {
            Some(("", sum)) => (sum.trim(), Some(1)),
            Some(("word", sum)) => (sum.trim(), Some(names.cells_in_a_word())),
            _ => (text, None),
        };
        let term = |word: &str| match word {
            "$value" if has_access => Some(Term::Value),
            "$old" if has_access => Some(Term::Old),
            _ if names.is_pc(word) => Some(Term::Register("pc")),
            _ => names.register(word).map(|it| Term::Register(it.name)).or_else(|| names.label(word).map(Term::Label)),
        };
        let words = sum.split(['+', '-']).map(str::trim).chain([sum]);
        let terms: Vec<_> = words.filter_map(|word| Some((word.to_owned(), term(word)?))).collect();
        address::sum(sum, |word| term(word).map(|_| 0)).map_err(|word| match word {
            "$value" | "$old" => Refusal::NoAccess(word.to_owned()),
            _ if word.contains(['[', ']']) => Refusal::CellInSum(text.to_owned()),
            _ => names.unknown(word),
        })?;
        // An address that is fixed can be checked now.
        if let Some(len) = cells.filter(|_| terms.iter().all(|(_, term)| matches!(term, Term::Label(_)))) {
            names.guest.read(names.address(sum)?, len)?;
        }
        Ok(Operand { sum: sum.to_owned(), terms, cells })
    }

    fn value(&self, guest: &Guest, hit: &Hit) -> Option<i128> {
        let term = |word: &str| match self.terms.iter().find(|(name, _)| name == word)?.1 {
            Term::Label(address) => Some(address),
            Term::Register(name) => guest.register(name),
            Term::Value => Some(hit.access?.value),
            Term::Old => Some(hit.access?.old),
        };
        let sum = address::sum(&self.sum, term).ok()?;
        let Some(len) = self.cells else { return Some(sum) };
        let mut cells = guest.read(sum.try_into().ok()?, len).ok()?;
        let hardware = guest.program().hardware();
        if !hardware.is_big_endian {
            cells.reverse();
        }
        Some(cells.into_iter().fold(0, |high, low| (high << hardware.cell_bits) + i128::from(low)))
    }
}

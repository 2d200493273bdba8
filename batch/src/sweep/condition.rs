//! The conditions that choose rows, such as `status==fault || R1>=0x100 && R1!=set.R0`.

use std::cmp::Ordering;

use davit_ir::{Fault, Register};

use super::columns::{Column, Columns, Detail, Field, Source};
use super::value::Value;
use crate::address::Address;
use crate::{number, table};

/// Each operator, and whether it holds for less, equal and greater. None is the start of a later one.
const OPERATORS: [(&str, [bool; 3]); 7] = [
    ("==", [false, true, false]),
    ("!=", [true, false, true]),
    ("<=", [true, true, false]),
    (">=", [false, true, true]),
    ("<", [true, false, false]),
    (">", [false, false, true]),
    ("=", [false, true, false]),
];

/// What other languages write for `&&` and `||`. After a column of text they would pass for part of the text.
const CONNECTIVES: [&str; 6] = ["and", "or", "AND", "OR", "&", "|"];

const STATUSES: [&str; 4] = ["halted", "fault", "limit", "error"];

/// Holds if all comparisons of any one list do.
#[derive(Debug)]
pub(super) struct Condition(Vec<Vec<Comparison>>);

#[derive(Debug)]
struct Comparison {
    slot: usize,
    holds_if: [bool; 3],
    other: Operand,
}

#[derive(Debug)]
enum Operand {
    Value(Value),
    Slot(usize),
    /// The value of a label in each program.
    Label(Vec<Value>),
}

impl Condition {
    pub(super) fn parse(text: &str, columns: &mut Columns<'_>) -> Result<Condition, String> {
        let all = |part: &str| part.split("&&").map(|one| Comparison::parse(one, columns)).collect();
        let lists = text.split("||").map(all).collect::<Result<_, String>>();
        lists.map(Condition).map_err(|reason| format!("in the condition `{text}`: {reason}"))
    }

    /// Whether it holds for a row of the program `subject`.
    #[inline]
    pub(super) fn holds(&self, row: &[Value], subject: usize) -> bool {
        self.0.iter().any(|all| all.iter().all(|comparison| comparison.holds(row, subject)))
    }
}

impl Comparison {
    fn parse(text: &str, columns: &mut Columns<'_>) -> Result<Comparison, String> {
        let (name, rest) = text.split_at(text.find(['=', '!', '<', '>']).unwrap_or(text.len()));
        let (other, holds_if) = (OPERATORS.iter())
            .find_map(|&(operator, holds_if)| Some((rest.strip_prefix(operator)?.trim(), holds_if)))
            .ok_or("write it like status==fault or R1>=0x100, in quotes so that the shell leaves it alone")?;
        let slot = columns.slot(name.trim())?;
        let unquoted = unquoted(other);
        if unquoted.is_none() && other.split_whitespace().skip(1).any(|word| CONNECTIVES.contains(&word)) {
            return Err("join comparisons with && or ||, or else put the text in quotes".to_owned());
        }
        let (is_quoted, other) = (unquoted.is_some(), unquoted.as_deref().unwrap_or(other));
        let is_ordered = holds_if[0] != holds_if[2];
        let word = |words: &[&'static str]| {
            let word = words.iter().find(|word| word.eq_ignore_ascii_case(other)).filter(|_| !is_ordered);
            word.map(|word| Value::word(word)).ok_or_else(|| format!("it is == or != one of {}", words.join(", ")))
        };
        let Column { name, source, .. } = columns.all[slot].clone();
        let is_listed_number = source == Source::Listed && table::holds_numbers(&name);
        let value = match source {
            _ if other.is_empty() && is_ordered => Err("nothing follows the operator".to_owned()),
            Source::Field(Field::Output) if other.is_empty() => Ok(Value::word("")),
            _ if other.is_empty() => Ok(Value::Empty),
            Source::Field(Field::Status) => word(&STATUSES),
            Source::Field(Field::Fault) => word(&Fault::ALL.map(Fault::name)),
            Source::Field(Field::Detail(Detail::Passed | Detail::OutputCut)) => {
                word(&["true", "false"]).map(|word| Value::of_json(&word.to_string()))
            }
            Source::Program
            | Source::Field(Field::Output | Field::Detail(Detail::Machine | Detail::Error | Detail::Reason)) => {
                Ok(Value::text(other))
            }
            Source::Field(Field::Detail(Detail::Stack | Detail::Read | Detail::Unmet)) => {
                let list =
                    serde_json::from_str::<Vec<serde::de::IgnoredAny>>(other).map_err(|_| "it is a list such as [1,2]");
                list.map(|_| Value::Json(other.replace(' ', "").into())).map_err(str::to_owned)
            }
            Source::Listed if is_listed_number && is_ordered => whole(other),
            Source::Listed if is_quoted => Ok(Value::text(other)),
            // Also where numbers belong, since an input may have a label there.
            Source::Listed => Ok(whole(other).unwrap_or_else(|_| Value::text(other))),
            Source::Register(register) if !is_ordered => whole(other).and_then(|value| held_by(register, value)),
            _ => whole(other),
        };
        // Beside text, a bare word such as `fault` or `x` is text too, even if a column has that name.
        let wants_column = value.is_err() || is_listed_number || name.strip_prefix("expect.") == Some(other);
        let is_column =
            !is_quoted && !other.is_empty() && (other.contains('.') || (wants_column && whole(other).is_err()));
        let is_numeric = matches!(
            source,
            Source::Register(_) | Source::Cell(_) | Source::Axis(_) | Source::Field(Field::Pc | Field::ExitCode)
        );
        let is_label = is_numeric && matches!(other.parse::<Address<i64>>(), Ok(Address::Label(_)));
        let other = match is_column.then(|| columns.slot(other).ok()).flatten() {
            Some(slot) => Operand::Slot(slot),
            None if is_label => {
                let mut values = columns.label(other).map_err(|reason| format!("{reason}; nor is it a column"))?;
                if columns.all[slot].is_of_first {
                    values = vec![values[0]; values.len()];
                }
                Operand::Label(values.into_iter().map(|value| value.map_or(Value::Empty, Value::Integer)).collect())
            }
            None => Operand::Value(value?),
        };
        Ok(Comparison { slot, holds_if, other })
    }

    #[inline]
    fn holds(&self, row: &[Value], subject: usize) -> bool {
        let own = &row[self.slot];
        let other = match &self.other {
            Operand::Value(value) => value,
            Operand::Slot(slot) => &row[*slot],
            Operand::Label(values) => &values[subject],
        };
        let order = match (own, other) {
            (Value::Integer(own), Value::Integer(other)) => Some(own.cmp(other)),
            _ => loose_order(own, other),
        };
        // What has no order is only unequal.
        order.map_or(self.holds_if[0] && self.holds_if[2], |order| self.holds_if[(order as i8 + 1) as usize])
    }
}

/// An `id` is text, and a table's `meta` may be, however much it looks like a number. This stands apart so that the
/// usual comparison, of two integers, stays small.
#[inline(never)]
fn loose_order(own: &Value, other: &Value) -> Option<Ordering> {
    if let (Value::Text(own), Value::Text(other)) = (own, other) {
        return Some(own.cmp(other));
    }
    let number = |value: &Value| if let Value::Text(text) = value { text.parse().ok() } else { value.number() };
    let is_same = || match (own, other) {
        (Value::Flag(_) | Value::Json(_), Value::Text(text)) => own.to_string() == *text,
        _ => own == other,
    };
    number(own).zip(number(other)).map(|(own, other)| own.cmp(&other)).or_else(|| is_same().then_some(Ordering::Equal))
}

/// The text of a JSON string, or that between single quotes.
fn unquoted(operand: &str) -> Option<String> {
    let in_single = || operand.strip_prefix('\'')?.strip_suffix('\'').filter(|text| !text.contains('\''));
    serde_json::from_str(operand).ok().or_else(|| in_single().map(str::to_owned))
}

fn whole(text: &str) -> Result<Value, String> {
    number::parse(text).map(Value::unsigned).or_else(|_| number::parse(text).map(Value::Integer))
}

/// A search for what a register cannot hold would find nothing, and take long over it.
fn held_by(Register { name, ty, signed, .. }: Register, value: Value) -> Result<Value, String> {
    let least = if signed { -i128::from(ty.sign_bit()) } else { 0 };
    let most = least + i128::from(ty.mask());
    if value.number().is_some_and(|number| (least..=most).contains(&number)) {
        return Ok(value);
    }
    Err(format!("{name} is {least} to {most}, and never {value}"))
}

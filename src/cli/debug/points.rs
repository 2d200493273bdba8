//! The commands that set, change and remove breakpoints and watchpoints.

use davit::{Cells, StopPoint, Trigger};

use super::condition::Condition;
use super::refusal::Refusal;
use super::rule::Rule;
use super::session::{Lines, Session};
use crate::cli::values;

const MOST_CELLS_WATCHED: u64 = 1 << 16;

impl Session {
    pub fn list_points(&self) -> Vec<String> {
        let points: Vec<_> = self.guest().stop_points().filter_map(|(number, _)| self.view().point(number)).collect();
        if points.is_empty() { vec!["no breakpoints or watchpoints".to_owned()] } else { points }
    }

    pub fn add_breakpoint(&mut self, place: &str, condition: Option<&[&str]>) -> Lines {
        let addresses = self.names().place(place)?;
        let condition = self.condition(condition, false)?;
        let number = self.target.guest.add_breakpoint(&addresses);
        Ok(self.add_rule(number, condition))
    }

    pub fn watch(&mut self, trigger: Trigger, what: &str, len: Option<&str>, condition: Option<&[&str]>) -> Lines {
        let register = self.names().register(what).filter(|_| len.is_none());
        let condition = self.condition(condition, register.is_none())?;
        let number = match register {
            Some(register) if trigger == Trigger::Change => self.target.guest.watch_register(register.name)?,
            Some(register) => return Err(Refusal::RegisterAccess(register.name)),
            None => {
                let Cells { at, cells } = self.cells(what, len, self.names().cells_in_a_word())?;
                let len = cells.len() as u64;
                if !(1..=MOST_CELLS_WATCHED).contains(&len) {
                    return Err(Refusal::Length(MOST_CELLS_WATCHED));
                }
                self.target.guest.watch_memory(at, len, trigger)?
            }
        };
        Ok(self.add_rule(number, condition))
    }

    /// With no words, it removes the condition.
    pub fn set_condition(&mut self, number: &str, words: &[&str]) -> Lines {
        let number = self.point_number(number)?;
        let has_access =
            self.guest().stop_points().any(|(it, point)| it == number && matches!(point, StopPoint::Memory(..)));
        let words = words.strip_prefix(&["if"]).or((!words.is_empty()).then_some(words));
        self.target.rules.entry(number).or_default().condition = self.condition(words, has_access)?;
        Ok(Vec::from_iter(self.view().point(number)))
    }

    pub fn ignore(&mut self, number: &str, hits: &str) -> Lines {
        let number = self.point_number(number)?;
        self.target.rules.entry(number).or_default().ignore_next(values::number(hits).map_err(Refusal::Number)?);
        Ok(Vec::from_iter(self.view().point(number)))
    }

    pub fn delete(&mut self, words: &[&str]) -> Lines {
        let numbers: Vec<u64> = match words {
            [] => self.target.rules.keys().copied().collect(),
            _ => words.iter().map(|word| self.point_number(word)).collect::<Result<_, _>>()?,
        };
        let mut lines = Vec::new();
        for number in numbers {
            lines.extend(self.view().point(number).map(|point| format!("deleted {point}")));
            self.target.guest.remove_stop_point(number);
            self.target.rules.remove(&number);
        }
        Ok(lines)
    }

    fn point_number(&self, word: &str) -> Result<u64, Refusal> {
        let number = values::number(word).map_err(Refusal::Number)?;
        if self.target.rules.contains_key(&number) { Ok(number) } else { Err(Refusal::NoPoint(number)) }
    }

    fn condition(&self, words: Option<&[&str]>, has_access: bool) -> Result<Option<Condition>, Refusal> {
        words.map(|words| Condition::parse(&words.join(" "), self.names(), has_access)).transpose()
    }

    fn add_rule(&mut self, number: u64, condition: Option<Condition>) -> Vec<String> {
        self.target.rules.insert(number, Rule::new(condition));
        Vec::from_iter(self.view().point(number))
    }
}

//! What the user's words mean: numbers, labels, registers and places in the code.

use davit_frontend::kit::{SourceMap, did_you_mean};
use davit_ir::{Reg, Role};
use davit_runtime::guest::Guest;

use super::refusal::Refusal;
use crate::cli::values;

#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub guest: &'a Guest,
    pub map: &'a SourceMap,
}

impl Names<'_> {
    /// The register with this name, in any case. A label hides it, unless `$` comes first.
    pub fn register(&self, word: &str) -> Option<Reg> {
        let (layout, name) = (self.guest.state().layout(), self.unhidden(word)?);
        layout.regs().find(|&reg| {
            let register = layout.register(reg);
            register.role != Role::Hidden && register.name.eq_ignore_ascii_case(name)
        })
    }

    pub fn is_pc(&self, word: &str) -> bool {
        self.unhidden(word).is_some_and(|name| name.eq_ignore_ascii_case("pc"))
    }

    fn unhidden<'w>(&self, word: &'w str) -> Option<&'w str> {
        word.strip_prefix('$').or(self.map.label(word).is_none().then_some(word))
    }

    /// A sum of numbers, labels and registers, perhaps in brackets or after `*`.
    pub fn value(&self, word: &str) -> Result<i64, Refusal> {
        let bracketed = word.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let sum = bracketed.or(word.strip_prefix('*')).unwrap_or(word);
        // Some machines allow signs in labels.
        if let Some(value) = self.term(sum) {
            return Ok(value);
        }
        let starts = sum.match_indices(['+', '-']).map(|(index, _)| index).filter(|&index| index > 0);
        let bounds: Vec<_> = [0].into_iter().chain(starts).chain([sum.len()]).collect();
        bounds.windows(2).try_fold(0i64, |total, bounds| {
            let signed = &sum[bounds[0]..bounds[1]];
            let name = signed.strip_prefix(['+', '-']).unwrap_or(signed);
            let term = self.term(name).ok_or_else(|| self.unknown(if name.is_empty() { word } else { name }))?;
            Ok(if signed.starts_with('-') { total.wrapping_sub(term) } else { total.wrapping_add(term) })
        })
    }

    fn term(&self, word: &str) -> Option<i64> {
        let state = self.guest.state();
        (values::number(word).ok())
            // Some machines write a label with a mark before it.
            .or_else(|| {
                [word, word.trim_start_matches([':', '#'])].into_iter().find_map(|it| Some(self.map.label(it)? as i64))
            })
            .or_else(|| self.register(word).map(|reg| state.reg(reg)))
            .or_else(|| self.is_pc(word).then_some(state.pc() as i64))
    }

    fn unknown(&self, name: &str) -> Refusal {
        let help = did_you_mean(name, self.map.labels().map(|(label, _)| label));
        Refusal::UnknownName(name.to_owned(), help.map(|help| format!("; {help}")).unwrap_or_default())
    }

    /// Why there is no code for a word that [`Names::line`] accepts.
    pub fn no_line(&self, word: &str) -> Refusal {
        match self.line(word) {
            Some((Some(file), _)) if self.map.line(Some(file), 1).is_none() => Refusal::NoFile(file.to_owned()),
            _ => Refusal::NoLine(word.to_owned()),
        }
    }

    pub fn address(&self, word: &str) -> Result<u64, Refusal> {
        let value = self.value(word)?;
        value.try_into().map_err(|_| Refusal::Negative(value))
    }

    /// An address at which there can be an instruction.
    pub fn code_address(&self, word: &str) -> Result<u64, Refusal> {
        let (address, target) = (self.address(word)?, self.guest.target());
        let instruction = target.machine.hardware.describe(self.guest.state(), &target.config, address);
        instruction.map(|_| address).ok_or_else(|| Refusal::NoCode(target.machine.syntax.address(address)))
    }

    /// The file and number, if `word` names a line. In a program with no source a number is an address.
    pub fn line<'w>(&self, word: &'w str) -> Option<(Option<&'w str>, usize)> {
        let (file, number) = word.rsplit_once(':').map_or((None, word), |(file, number)| (Some(file), number));
        let is_decimal = number.bytes().all(|byte| byte.is_ascii_digit());
        number.parse().ok().filter(|_| is_decimal && self.map.files().next().is_some()).map(|number| (file, number))
    }

    /// The addresses of a place in the code, of which there is at least one.
    pub fn place(&self, word: &str) -> Result<Vec<u64>, Refusal> {
        match self.line(word).map(|(file, number)| self.map.addresses_of_line(file, number)) {
            Some(addresses) if addresses.is_empty() => Err(self.no_line(word)),
            Some(addresses) => Ok(addresses),
            None => Ok(vec![self.code_address(word)?]),
        }
    }
}

//! What the user's words mean: numbers, labels, registers and places in the code.

use davit::{Guest, Register, SourceMap};

use super::refusal::Refusal;
use crate::cli::text::did_you_mean;
use crate::cli::values::address;

#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub guest: &'a Guest,
    pub map: &'a SourceMap,
}

impl Names<'_> {
    /// The register with this name or second name, in any case. A label hides it, unless `$` comes first.
    pub fn register(&self, word: &str) -> Option<Register> {
        self.guest.program().hardware().register(self.unhidden(word)?)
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
        // A sum wraps, as it would in the guest.
        address::sum(sum, |word| self.term(word)).map(|value| value as i64).map_err(|word| self.unknown(word))
    }

    fn term(&self, word: &str) -> Option<i64> {
        self.label(word).or_else(|| self.guest.register(self.unhidden(word)?))
    }

    pub fn label(&self, word: &str) -> Option<i64> {
        address::label(word, |name| self.map.label(name))
    }

    /// A word is as wide as a register.
    pub fn cells_in_a_word(&self) -> u64 {
        let hardware = self.guest.program().hardware();
        hardware.registers[0].bits.div_ceil(hardware.cell_bits).into()
    }

    pub fn unknown(&self, name: &str) -> Refusal {
        let help = did_you_mean(name, self.map.labels().map(|(label, _)| label));
        Refusal::UnknownName(name.to_owned(), help.map(|help| format!("; {help}")).unwrap_or_default())
    }

    /// Why there is no code for a word that [`Names::line`] accepts.
    pub fn no_line(&self, word: &str) -> Refusal {
        let Some((Some(name), _)) = self.line(word) else { return Refusal::NoLine(word.to_owned()) };
        let files: Vec<_> = self.map.files_named(name).into_iter().map(str::to_owned).collect();
        match files.len() {
            0 => Refusal::NoFile(name.to_owned()),
            1 => Refusal::NoLine(word.to_owned()),
            _ => Refusal::SeveralFiles { name: name.to_owned(), files },
        }
    }

    pub fn address(&self, word: &str) -> Result<u64, Refusal> {
        let value = self.value(word)?;
        value.try_into().map_err(|_| Refusal::Negative(value))
    }

    /// An address at which there can be an instruction.
    pub fn code_address(&self, word: &str) -> Result<u64, Refusal> {
        let address = self.address(word)?;
        let no_code = || Refusal::NoCode(self.guest.program().format_address(address));
        self.guest.instruction(address).map(|_| address).ok_or_else(no_code)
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

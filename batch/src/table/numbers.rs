//! Whole numbers as spreadsheets and pandas write them, and the signs that one has lost digits on the way.

/// The digits that a spreadsheet keeps of a number.
const KEPT_DIGITS: usize = 15;

/// Reads the numbers of one table.
#[derive(Debug, Default)]
pub(super) struct Numbers {
    /// Whether the table has had a number that no spreadsheet could have kept.
    is_exact: bool,
}

impl Numbers {
    /// The cell as a plain decimal number. `None` if it is not decimal at all, and so may be hex or a label.
    pub(super) fn read(&mut self, cell: &str) -> Result<Option<i128>, &'static str> {
        const ROUNDED: &str =
            "looks rounded by a spreadsheet or by pandas; keep the column as text, or write it in hex";
        let unsigned = cell.strip_prefix(['-', '\u{2212}']);
        let (sign, unsigned) = unsigned.map_or((1, cell.strip_prefix('+').unwrap_or(cell)), |rest| (-1, rest));
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => match exponent.parse::<i16>() {
                Ok(exponent) => (mantissa, Some(i64::from(exponent))),
                Err(_) => return Ok(None),
            },
            None => (unsigned, None),
        };
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        if whole.is_empty() || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
            return Ok(None);
        }
        if exponent.is_none() && fraction.len() == 3 && whole.len() <= 3 && !whole.starts_with('0') {
            return Err("may be thousands or a fraction; write it without a separator");
        }

        let digits = if fraction.is_empty() { whole } else { &format!("{whole}{fraction}") };
        let significant = digits.trim_matches('0');
        if significant.is_empty() {
            return Ok(Some(0));
        }
        let written_zeros = digits.len() - digits.trim_end_matches('0').len();
        let unwritten_zeros = exponent.unwrap_or(0) - fraction.len() as i64;
        let zeros = u32::try_from(written_zeros as i64 + unwritten_zeros).map_err(|_| "is not a whole number")?;
        let magnitude = significant.parse::<i128>().ok().zip(10i128.checked_pow(zeros));
        let magnitude = magnitude.and_then(|(factor, scale)| factor.checked_mul(scale)).ok_or("is too large")?;

        let is_rounded = if exponent.is_some() || !fraction.is_empty() {
            // People write 2.5E+09, but only a program writes 1.23457E+15.
            significant.len() > 2 && (unwritten_zeros > 0 || magnitude >= 1 << f64::MANTISSA_DIGITS)
        } else {
            self.is_exact |= significant.len() > KEPT_DIGITS;
            !self.is_exact && significant.len() >= 10 && significant.len() + written_zeros >= KEPT_DIGITS + 3
        };
        if is_rounded { Err(ROUNDED) } else { Ok(Some(sign * magnitude)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_read_in_any_dress() {
        let cases = [
            ("3", 3),
            ("+007", 7),
            ("-3.0", -3),
            ("\u{2212}3,00", -3),
            ("0.000", 0),
            ("1E+03", 1000),
            ("2,5E+09", 2_500_000_000),
            ("1.234000e+03", 1234),
            ("1e+18", 10i128.pow(18)),
            ("1000000000000000000", 10i128.pow(18)),
            ("9007199254740991.0", (1 << 53) - 1),
            ("18446744073709551615", u64::MAX.into()),
        ];
        for (cell, value) in cases {
            assert_eq!(Numbers::default().read(cell), Ok(Some(value)), "{cell}");
        }
        for cell in ["0x1e5", "1_000", "table+2", "e3", "-"] {
            assert_eq!(Numbers::default().read(cell), Ok(None), "{cell}");
        }
    }

    #[test]
    fn what_is_rounded_or_ambiguous_is_refused() {
        let rounded =
            ["1.23457E+15", "1,23E+06", "9007199254740992.0", "1.2345678901234568e+16", "1234567890123450000"];
        let others = [("1.000", "thousands"), ("12,345", "thousands"), ("1.5", "whole"), ("1e999", "large")];
        for (cell, reason) in rounded.map(|cell| (cell, "rounded")).into_iter().chain(others) {
            assert!(Numbers::default().read(cell).unwrap_err().contains(reason), "{cell}");
        }
    }

    #[test]
    fn a_table_that_keeps_all_digits_may_have_round_numbers() {
        let mut numbers = Numbers::default();
        numbers.read("1234567890123456789").unwrap();
        assert_eq!(numbers.read("1234567890123450000"), Ok(Some(1_234_567_890_123_450_000)));
    }
}

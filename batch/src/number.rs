//! Whole numbers, as they are spelled on the command line and in the strings of a job.

/// A whole number in decimal, as `1e6`, or in hex or binary after `0x` or `0b`. `_` may separate digits.
pub fn parse<T: TryFrom<i128>>(text: &str) -> Result<T, String> {
    let value = wide(text).ok_or_else(|| format!("`{text}` is not a whole number such as 12, 0x2000 or 1e6"))?;
    T::try_from(value).map_err(|_| format!("{text} is too {}", if value < 0 { "small" } else { "large" }))
}

/// The same, before its range is checked.
pub(crate) fn wide(text: &str) -> Option<i128> {
    let plain = text.trim().replace('_', "").to_ascii_lowercase();
    let (sign, digits) = plain.strip_prefix('-').map_or((1, &*plain), |digits| (-1, digits));
    let in_radix = |digits: &str, radix| u128::from_str_radix(digits, radix).ok();
    let magnitude = match (digits.split_at_checked(2), digits.split_once('e')) {
        (Some(("0x", hex)), _) => in_radix(hex, 16)?,
        (Some(("0b", binary)), _) => in_radix(binary, 2)?,
        (_, Some((factor, power))) => {
            let (whole, fraction) = factor.split_once('.').unwrap_or((factor, ""));
            let power = power.parse::<u32>().ok()?.checked_sub(fraction.len() as u32)?;
            in_radix(&format!("{whole}{fraction}"), 10)?.checked_mul(10u128.checked_pow(power)?)?
        }
        _ => in_radix(digits, 10)?,
    };
    Some(sign * i128::try_from(magnitude).unwrap_or(i128::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        for (text, value) in [("010", 10), ("0X1e", 30), ("-0x10", -16), ("0b101", 5), ("1_000", 1000), ("2.5e3", 2500)]
        {
            assert_eq!(parse::<i64>(text), Ok(value), "{text}");
        }
        assert_eq!(parse::<u64>("18446744073709551615"), Ok(u64::MAX));
        for text in ["", "-1", "--1", "0x", "0x-1", "1.5", "1.25e1", "1e99", "e3", "18446744073709551616", "é"] {
            assert!(parse::<u64>(text).is_err(), "{text}");
        }
    }
}

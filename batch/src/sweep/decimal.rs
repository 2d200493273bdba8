//! Integers as text, with no loop and no copy of a length that varies. `itoa` would take a third of a fast sweep.

/// The bytes that writing a number may touch.
pub(super) const MAX_LEN: usize = 32;

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// Writes the numbers of one column, each followed by the same byte. It remembers a short one, since many repeat.
pub(super) struct NumberWriter {
    end: u8,
    latest: i64,
    /// Its text with the end, and the length of that.
    text: u64,
    len: usize,
}

impl NumberWriter {
    pub(super) fn new(end: u8) -> NumberWriter {
        NumberWriter { end, latest: 0, text: u64::from(b'0') | u64::from(end) << 8, len: 2 }
    }

    /// Returns the length written. The bytes after that may change too.
    #[inline]
    pub(super) fn write(&mut self, number: i64, out: &mut [u8; MAX_LEN]) -> usize {
        if number != self.latest {
            if number as u64 >= EIGHT_DIGITS / 10 {
                let len = write_any(number, out);
                out[len] = self.end;
                return len + 1;
            }
            // The first of the eight digits is 0, and makes room for the end.
            let digits = digits(number as u64) >> 8;
            let zeros = (digits | 1 << 48).trailing_zeros() / 8;
            self.text = (digits | ZEROS >> 8 | u64::from(self.end) << 56) >> (8 * zeros);
            (self.latest, self.len) = (number, 8 - zeros as usize);
        }
        out[..8].copy_from_slice(&self.text.to_le_bytes());
        self.len
    }
}

/// Returns the length written. The bytes after that may change too.
#[inline]
pub(super) fn write_any(number: i64, out: &mut [u8; MAX_LEN]) -> usize {
    out[0] = b'-';
    let mut len = usize::from(number < 0);
    let mut push = |eight: u64, is_first: bool| {
        let digits = digits(eight);
        let zeros = if is_first { (digits | 1 << 56).trailing_zeros() as usize / 8 } else { 0 };
        out[len..][..8].copy_from_slice(&((digits | ZEROS) >> (8 * zeros)).to_le_bytes());
        len += 8 - zeros;
    };
    let (high, low) = (number.unsigned_abs() / EIGHT_DIGITS, number.unsigned_abs() % EIGHT_DIGITS);
    if high >= EIGHT_DIGITS {
        push(high / EIGHT_DIGITS, true);
        push(high % EIGHT_DIGITS, false);
    } else if high > 0 {
        push(high, true);
    }
    push(low, high == 0);
    len
}

/// The eight digits of a number below 10^8, one in each byte, with the first in the lowest.
#[inline]
fn digits(number: u64) -> u64 {
    // Each step halves the fields of the word: two of four digits, four of two, and eight of one.
    let high = u64::from(number as u32 / 10_000);
    let fours = high | ((number - 10_000 * high) << 32);
    let high = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = high | ((fours - 100 * high) << 16);
    let high = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    high | ((twos - 10 * high) << 8)
}

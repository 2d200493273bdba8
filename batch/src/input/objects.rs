//! Finding where jobs end in JSON that is not one job to a line: arrays, and indented objects.
//!
//! Only brackets and quotes are followed. A damaged job is cut off where the next must start, so it spoils no other.

/// How a job's text ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// Its brackets closed.
    Closed,
    /// They did not.
    Broken,
}

/// Follows the text between jobs, and one job at a time.
#[derive(Debug, Default)]
pub(super) struct Objects {
    pub(super) in_array: bool,
    job: Option<Scan>,
}

#[derive(Debug, Default)]
struct Scan {
    /// The bytes that were looked at and are still held.
    len: usize,
    is_object: bool,
    depth: u64,
    /// A bit for each open bracket, the innermost lowest, that is set for `[`.
    lists: u128,
    in_string: bool,
    is_escaped: bool,
    /// The byte before, and the last one that was not blank.
    previous: u8,
    last_token: u8,
    has_line_end: bool,
    /// Whether the first line has more than its `{`, as a line of JSON Lines that was cut short has.
    may_be_a_line: bool,
}

impl Objects {
    /// Goes to the start of the next job, unless it is in one. Gives the bytes before that.
    pub(super) fn skip(&mut self, bytes: &[u8]) -> usize {
        if self.job.is_some() {
            return 0;
        }
        for (at, &byte) in bytes.iter().enumerate() {
            match byte {
                b'[' if !self.in_array => self.in_array = true,
                b']' if self.in_array => self.in_array = false,
                b',' | b' ' | b'\t' | b'\r' | b'\n' => {}
                _ => {
                    self.job = Some(Scan { is_object: byte == b'{', ..Scan::default() });
                    return at;
                }
            }
        }
        bytes.len()
    }

    /// The length of the job at the front of `bytes`, once it has ended.
    pub(super) fn job(&mut self, bytes: &[u8], is_all: bool) -> Option<(usize, Ending)> {
        let scan = self.job.as_mut()?;
        let ending = scan.go_on(bytes, self.in_array).or(is_all.then_some(Ending::Broken))?;
        self.job.take().map(|scan| (scan.len, ending))
    }

    /// Forgets the bytes of the job so far, and says how many they are.
    pub(super) fn release(&mut self) -> usize {
        self.job.as_mut().map_or(0, |scan| std::mem::take(&mut scan.len))
    }
}

impl Scan {
    fn go_on(&mut self, bytes: &[u8], in_array: bool) -> Option<Ending> {
        while let Some(&byte) = bytes.get(self.len) {
            if self.is_cut_off_by(byte, in_array) {
                return Some(Ending::Broken);
            }
            self.len += 1;
            self.follow(byte);
            if self.is_object && self.depth == 0 {
                return Some(Ending::Closed);
            }
        }
        None
    }

    fn is_cut_off_by(&self, byte: u8, in_array: bool) -> bool {
        let is_line_end = byte == b'\n' || byte == b'\r';
        if self.in_string {
            return is_line_end && !self.has_line_end;
        }
        if self.depth == 0 {
            return self.previous != 0 && (is_line_end || byte == b'{' || (in_array && matches!(byte, b',' | b']')));
        }
        // Outside a list, only a colon comes before an object.
        let is_misplaced = self.depth == 1 && self.lists & 1 == 0 && self.last_token != b':';
        let starts_line = self.may_be_a_line && !in_array && matches!(self.previous, b'\n' | b'\r');
        byte == b'{' && (is_misplaced || starts_line)
    }

    fn follow(&mut self, byte: u8) {
        // No byte is 0 here, so that 0 can mean that there was none.
        self.previous = byte.max(1);
        match byte {
            // A string has no line end, so a lost quote does not turn the rest of the file inside out.
            b'\n' | b'\r' => (self.has_line_end, self.in_string, self.is_escaped) = (true, false, false),
            _ if self.in_string => {
                self.in_string = byte != b'"' || self.is_escaped;
                self.is_escaped = byte == b'\\' && !self.is_escaped;
            }
            b'"' => {
                self.in_string = true;
                self.may_be_a_line |= !self.has_line_end;
            }
            b'{' | b'[' => (self.depth, self.lists) = (self.depth + 1, self.lists << 1 | u128::from(byte == b'[')),
            b'}' | b']' => (self.depth, self.lists) = (self.depth.saturating_sub(1), self.lists >> 1),
            _ => {}
        }
        if byte.is_ascii_graphic() {
            self.last_token = byte;
        }
    }
}

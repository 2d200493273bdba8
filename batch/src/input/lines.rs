//! The jobs of one or more files, as people save them and as they arrive.

use std::borrow::Cow;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use davit_frontend::kit::limits::Size;
use davit_frontend::kit::text;

use super::form::{MOST_LINES, Search, Start};
use super::job_text::{line_end, on_one_line, opens_object, tidy, unreadable};
use super::objects::{Ending, Objects};
use super::overlong::OverlongLines;
use super::window::{LineCount, Window, is_blank};
use crate::table::Rows;

/// The most that one job's text may hold. A longer one is never held in memory.
pub const LONGEST_LINE: Size = Size(64 << 20);

/// One job, or what stands in the place of one.
#[derive(Debug, PartialEq, Eq)]
pub struct Line<'a> {
    /// Its default id, which only ever rises. In JSON Lines this is its line, and other forms count jobs.
    pub number: u64,
    /// The line on which it starts, counted from 1.
    pub starts_on: u64,
    /// The job as one line of JSON, or `None` if it is longer than [`LONGEST_LINE`].
    pub text: Option<Cow<'a, str>>,
}

/// One file of jobs.
pub struct Input<'a> {
    /// Its bytes.
    pub reader: Box<dyn Read + Send + 'a>,
    /// Whether its writer may be waiting for an answer to what it has written so far.
    pub is_stream: bool,
    /// Whether its name promises a table, so that lacking a header is one error, not one for each row.
    pub is_named_as_table: bool,
}

impl<'a> Input<'a> {
    /// An input of which nothing is known.
    pub fn stream(reader: impl Read + Send + 'a) -> Input<'a> {
        Input { reader: Box::new(reader), is_stream: true, is_named_as_table: false }
    }
}

/// Splits jobs files into jobs, in any form and encoding. It never waits for more than it needs.
pub struct Lines<'a> {
    window: Window<'a>,
    is_stream: bool,
    is_named_as_table: bool,
    later: std::vec::IntoIter<Input<'a>>,
    reading: Reading,
    lines: LineCount,
    numbering: Numbering,
    /// Whether the start of the job in hand was set aside.
    is_too_long: bool,
    /// What is wrong with the file as a whole, until [`Lines::fill`] has told it.
    error: Option<io::Error>,
    /// Where lines past the limit go. Without it they are dropped.
    pub(crate) overlong: Option<OverlongLines>,
}

enum Reading {
    Start(Search),
    /// JSON Lines. `searched` bytes are known to hold no line end.
    Lines {
        searched: usize,
        stage: Stage,
    },
    /// `starts_on` is the line of the job in hand.
    Objects {
        objects: Objects,
        starts_on: Option<u64>,
    },
    Table {
        rows: Box<Rows>,
        starts_on: Option<u64>,
    },
    Failed,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Answering lines that are no jobs, after which the file may still take any form.
    Undecided,
    First,
    Later,
}

/// Gives jobs their default ids.
#[derive(Default)]
struct Numbering {
    last: u64,
    counts_jobs: bool,
    /// The number and the line that came before this file.
    before: (u64, u64),
}

impl Numbering {
    fn of(&self, line: u64) -> u64 {
        let by_line = self.before.0 + (line - self.before.1);
        if self.counts_jobs { self.last.max(self.before.0) + 1 } else { by_line.max(self.last + 1) }
    }
}

enum Text {
    Buffered(Range<usize>),
    Made(String),
    TooLong,
}

/// What one look at the buffer found.
enum Found {
    /// A job, and the line on which it starts.
    Job(u64, Text),
    /// No job, but there is more to look at.
    Nothing,
    End,
}

impl<'a> Lines<'a> {
    /// The jobs of `reader`.
    pub fn new(reader: impl Read + Send + 'a) -> Lines<'a> {
        Lines::of(vec![Input::stream(reader)])
    }

    /// The jobs of several files in turn, each in its own form and encoding, with their numbers running on.
    pub fn of(inputs: Vec<Input<'a>>) -> Lines<'a> {
        let mut later = inputs.into_iter();
        let Input { reader, is_stream, is_named_as_table } = later.next().unwrap_or_else(|| Input::stream(io::empty()));
        Lines {
            window: Window::new(reader),
            is_stream,
            is_named_as_table,
            later,
            reading: Reading::Start(Search::default()),
            lines: LineCount::default(),
            numbering: Numbering::default(),
            is_too_long: false,
            error: None,
            overlong: None,
        }
    }

    /// The next job among those already read. After `None`, call [`Lines::fill`] unless [`Lines::at_end`].
    pub fn next_buffered(&mut self) -> Option<Line<'_>> {
        let (starts_on, text) = loop {
            let found = match self.reading {
                Reading::Lines { .. } => self.next_line(),
                Reading::Start(_) => self.find_start(),
                Reading::Objects { .. } => self.next_object(),
                Reading::Table { .. } => self.next_row(),
                Reading::Failed => return None,
            };
            match found {
                Found::Job(starts_on, text) => break (starts_on, text),
                Found::Nothing => {}
                Found::End if self.window.at_end => self.open_next()?,
                Found::End => return None,
            }
        };
        self.numbering.last = self.numbering.of(starts_on);
        let text = match text {
            Text::Buffered(range) => Some(tidy(&self.window.buffer[range])),
            Text::Made(text) => Some(Cow::Owned(text)),
            Text::TooLong => None,
        };
        Some(Line { number: self.numbering.last, starts_on, text })
    }

    /// Shows `take` every job that is left, waiting for input where it must.
    pub fn read_all(mut self, mut take: impl FnMut(Line<'_>)) -> io::Result<()> {
        loop {
            while let Some(line) = self.next_buffered() {
                take(line);
            }
            if self.at_end() {
                return Ok(());
            }
            self.fill()?;
        }
    }

    /// Whether all has been read, though jobs may remain.
    pub fn at_end(&self) -> bool {
        match self.reading {
            Reading::Failed => self.error.is_none(),
            _ => self.window.at_end && self.later.len() == 0,
        }
    }

    /// Reads more, waiting if need be. A table that cannot be understood is an error too.
    pub fn fill(&mut self) -> io::Result<()> {
        match self.error.take() {
            Some(error) => Err(error),
            None if self.window.at_end => Ok(()),
            None => self.window.fill(),
        }
    }

    fn open_next(&mut self) -> Option<()> {
        let Input { reader, is_stream, is_named_as_table } = self.later.next()?;
        (self.window, self.is_stream, self.is_named_as_table) = (Window::new(reader), is_stream, is_named_as_table);
        self.reading = Reading::Start(Search::default());
        let Numbering { last, counts_jobs, before } = self.numbering;
        let number = last.max(before.0 + if counts_jobs { 0 } else { self.lines.ended - before.1 });
        self.numbering = Numbering { last, counts_jobs: false, before: (number, self.lines.ended) };
        Some(())
    }

    fn find_start(&mut self) -> Found {
        let Reading::Start(search) = &mut self.reading else { return Found::End };
        let unread = self.window.unread();
        let mut stage = Stage::First;
        let start = match search.go_on(unread, self.window.at_end) {
            Some(start) => start,
            // A client that has sent a bad line waits for its answer, and no header will follow.
            None if self.is_stream && search.has_text() && unread.ends_with(b"\n") => {
                stage = Stage::Undecided;
                search.give_up()
            }
            None => return Found::End,
        };
        self.reading = match start {
            Start::Text if self.is_named_as_table && search.has_text() => {
                let columns = "such as `id`, `set.R0` or `expect.regs.R1`";
                return self
                    .fail(format!("the table has no header in its first {MOST_LINES} lines, with columns {columns}"));
            }
            Start::Object | Start::Text => Reading::Lines { searched: 0, stage },
            Start::Array => Reading::Objects { objects: Objects::default(), starts_on: None },
            Start::Table { header, end } => {
                self.pass(end);
                self.numbering.counts_jobs = true;
                match Rows::new(header, LONGEST_LINE) {
                    Ok(rows) => Reading::Table { rows: Box::new(rows), starts_on: None },
                    Err(problem) => return self.fail(format!("line {}: {problem}", self.lines.ended + 1)),
                }
            }
        };
        Found::Nothing
    }

    fn next_line(&mut self) -> Found {
        let Reading::Lines { searched, stage } = &mut self.reading else { return Found::End };
        let (unread, line) = (self.window.unread(), self.lines.ended + 1);
        let last_line = (self.window.at_end && (!unread.is_empty() || self.is_too_long)).then_some(unread.len());
        let Some(len) = line_end(unread, *searched).or(last_line) else {
            *searched = unread.len().saturating_sub(1);
            if *searched > LONGEST_LINE.0 {
                let part = self.window.take(std::mem::take(searched));
                self.set_aside(line, part);
            } else if *stage == Stage::Undecided {
                self.reading = Reading::Start(Search::default());
            }
            return Found::End;
        };
        *searched = 0;
        let (bytes, is_too_long) = (&unread[..len], self.is_too_long || len > LONGEST_LINE.0);
        if !is_too_long && opens_object(bytes, *stage == Stage::First) {
            self.reading = Reading::Objects { objects: Objects::default(), starts_on: None };
            return Found::Nothing;
        }
        let is_job = is_too_long || bytes.starts_with(b"{") || !text::decode_line(bytes).chars().all(is_blank);
        if is_job && *stage == Stage::First {
            *stage = Stage::Later;
        }
        let range = self.window.take(len);
        self.window.take(1);
        self.lines.ended += 1;
        match (is_job, is_too_long) {
            (false, _) => Found::Nothing,
            (true, false) => Found::Job(line, Text::Buffered(range)),
            (true, true) => self.end_too_long(line, range),
        }
    }

    fn next_object(&mut self) -> Found {
        let Reading::Objects { objects, starts_on } = &mut self.reading else { return Found::End };
        let between = self.window.take(objects.skip(self.window.unread()));
        self.lines.pass(&self.window.buffer[between]);
        self.numbering.counts_jobs |= objects.in_array;
        let line = starts_on.take().unwrap_or(self.lines.ended + 1);
        let Some((len, ending)) = objects.job(self.window.unread(), self.window.at_end) else {
            if self.window.unread().len() > LONGEST_LINE.0 {
                let len = objects.release();
                *starts_on = Some(line);
                self.numbering.counts_jobs = true;
                let part = self.pass(len);
                self.set_aside(line, part);
            } else if self.is_too_long {
                *starts_on = Some(line);
            } else if self.window.at_end && std::mem::take(&mut objects.in_array) {
                return Found::Job(line, Text::Made(unreadable("the array has no closing `]`; is it cut short?", "")));
            }
            return Found::End;
        };
        let bytes = self.window.unread()[..len].trim_ascii_end();
        let is_one_line = memchr::memchr2(b'\n', b'\r', bytes).is_none();
        if ending == Ending::Broken && is_one_line && !self.numbering.counts_jobs {
            // It was a bad line of JSON Lines after all.
            self.reading = Reading::Lines { searched: 0, stage: Stage::Later };
            let len = bytes.len();
            return Found::Job(line, Text::Buffered(self.window.take(len)));
        }
        self.numbering.counts_jobs |= !is_one_line;
        let range = self.pass(len);
        if self.is_too_long || len > LONGEST_LINE.0 {
            return self.end_too_long(line, range);
        }
        let text = tidy(&self.window.buffer[range.clone()]);
        if text.chars().all(is_blank) {
            return Found::Nothing;
        }
        Found::Job(line, if is_one_line { Text::Buffered(range) } else { Text::Made(on_one_line(&text, line)) })
    }

    fn next_row(&mut self) -> Found {
        let Reading::Table { rows, starts_on } = &mut self.reading else { return Found::End };
        let mut rest = self.window.unread();
        if starts_on.is_none() {
            let line_ends;
            (line_ends, rest) = rest.split_at(rest.iter().take_while(|byte| b"\r\n".contains(byte)).count());
            self.lines.pass(line_ends);
        }
        let (row, line) = (rest, starts_on.unwrap_or(self.lines.ended + 1));
        let pushed = rows.push(&mut rest, self.window.at_end);
        self.lines.pass(&row[..row.len() - rest.len()]);
        *starts_on = starts_on.or((!row.is_empty()).then_some(line)).filter(|_| pushed == Ok(false));
        self.window.take(self.window.unread().len() - rest.len());
        match pushed {
            Ok(true) => rows.job().map_or(Found::Nothing, |job| Found::Job(line, within_limit(job))),
            Ok(false) => Found::End,
            Err(problem) => self.fail(format!("line {line}: {problem}")),
        }
    }

    /// Uses so many bytes, and counts their lines.
    fn pass(&mut self, len: usize) -> Range<usize> {
        let range = self.window.take(len);
        self.lines.pass(&self.window.buffer[range.clone()]);
        range
    }

    fn fail(&mut self, problem: String) -> Found {
        (self.reading, self.error) = (Reading::Failed, Some(io::Error::new(ErrorKind::InvalidData, problem)));
        Found::Nothing
    }

    fn set_aside(&mut self, line: u64, part: Range<usize>) {
        self.is_too_long = true;
        if let Some(overlong) = &mut self.overlong {
            let bytes = &mut self.window.buffer[part];
            bytes.iter_mut().filter(|byte| **byte == b'\n').for_each(|byte| *byte = b' ');
            overlong.append(self.numbering.of(line), bytes);
        }
    }

    fn end_too_long(&mut self, line: u64, last_part: Range<usize>) -> Found {
        self.set_aside(line, last_part);
        self.is_too_long = false;
        Found::Job(line, Text::TooLong)
    }
}

fn within_limit(job: String) -> Text {
    let problem = || format!("as JSON, the row is longer than the limit of {LONGEST_LINE}");
    Text::Made(if job.len() > LONGEST_LINE.0 { unreadable(&problem(), "") } else { job })
}

//! Where commands come from: a terminal, with editing, history and completion, or a pipe.

use std::io::{self, BufRead, BufReader, IsTerminal};

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::MemHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::commands::COMMANDS;
use crate::cli::streams;
use crate::cli::text;

const PROMPT: &str = "(davit) ";

pub enum Console {
    Terminal(Box<Editor<Words, MemHistory>>),
    Pipe(Box<dyn BufRead>),
}

impl Console {
    /// `names` are what arguments complete to.
    pub fn open(names: Vec<String>) -> io::Result<Console> {
        if !io::stdin().is_terminal() {
            return Ok(Console::Pipe(Box::new(BufReader::new(text::decoding_reader(streams::stdin()?)))));
        }
        let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
        let history = MemHistory::with_config(&config);
        let mut editor = Editor::with_history(config, history).map_err(io::Error::other)?;
        editor.set_helper(Some(Words(names)));
        Ok(Console::Terminal(Box::new(editor)))
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Console::Terminal(_))
    }

    /// The next line, or `None` after the last.
    pub fn read(&mut self) -> io::Result<Option<String>> {
        let editor = match self {
            Console::Terminal(editor) => editor,
            Console::Pipe(pipe) => {
                let mut line = Vec::new();
                return Ok((pipe.read_until(b'\n', &mut line)? > 0).then(|| text::decode_line(&line).into_owned()));
            }
        };
        loop {
            match editor.readline(PROMPT) {
                Ok(line) => return Ok(Some(line)),
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok(None),
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {}
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }
}

/// Completes commands, and then labels and registers.
pub struct Words(Vec<String>);

impl Completer for Words {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..cursor].rfind([' ', '[', '*', '+', '=', '<', '>']).map_or(0, |index| index + 1);
        let words: Vec<&str> = match line[..start].trim() {
            "" | "help" => COMMANDS.iter().map(|command| command.name).collect(),
            _ => self.0.iter().map(String::as_str).collect(),
        };
        Ok((
            start,
            words.into_iter().filter(|word| word.starts_with(&line[start..cursor])).map(str::to_owned).collect(),
        ))
    }
}

impl Hinter for Words {
    type Hint = String;
}

impl Highlighter for Words {}
impl Validator for Words {}
impl Helper for Words {}

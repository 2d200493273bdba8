//! One step of a run as a trace in JSON has it, and as a log is held against.

use std::fmt;

use davit::{Change, Guest, Stop, Trace};
use serde_json::{Value, json};

/// What one step ran, and the state after it.
pub struct Record {
    pub step: u64,
    pub address: i64,
    pub instruction: Option<String>,
    pub pc: i64,
    pub regs: Vec<(&'static str, i64)>,
    pub stack: Option<StackTop>,
    /// The cells that it changed, each with its address.
    pub writes: Vec<(u64, i64)>,
    pub pixels: Option<Vec<(u64, i64)>>,
    pub output: String,
    /// The halt or fault that it ended the run with.
    pub stop: Option<Stop>,
}

/// A whole stack on each line would make a trace quadratic.
#[derive(Clone, Copy)]
pub struct StackTop {
    pub height: usize,
    pub top: Option<i64>,
}

/// Steps a guest, and makes a record of each step.
pub struct Recorder {
    stack: Option<StackTop>,
}

impl Recorder {
    pub fn new(guest: &Guest) -> Recorder {
        Recorder { stack: guest.stack().map(|stack| StackTop { height: stack.len(), top: stack.last().copied() }) }
    }

    /// Runs one step of a guest that has not ended, with any interrupt before it.
    pub fn step(&mut self, guest: &mut Guest) -> Record {
        let step = guest.steps() + 1;
        let (address, instruction, changes, output) = loop {
            let address = guest.pc();
            match guest.trace() {
                Some(Trace::Instruction { text, changes, output, .. }) => break (address, text, changes, output),
                // An interrupt has faulted.
                None => break (guest.pc(), None, Vec::new(), Vec::new()),
                Some(_) => {}
            }
        };
        let (mut writes, mut pixels) = (Vec::new(), Vec::new());
        for change in changes {
            match change {
                Change::Stack { height, top, .. } => self.stack = Some(StackTop { height, top: top.last().copied() }),
                Change::Memory(cells) => {
                    writes.extend(
                        cells.clone().zip(guest.read(cells.start, cells.end - cells.start).unwrap_or_default()),
                    );
                }
                Change::Pixels(changed) => {
                    let screen = guest.screen().unwrap_or_default();
                    pixels.extend(changed.into_iter().map(|pixel| (pixel as u64, screen[pixel].into())));
                }
                _ => {}
            }
        }
        Record {
            step,
            address,
            instruction,
            pc: guest.pc(),
            regs: guest.registers().collect(),
            stack: self.stack,
            writes,
            pixels: guest.screen().map(|_| pixels),
            output: output.into_iter().map(char::from).collect(),
            stop: guest.final_stop(u64::MAX),
        }
    }
}

impl Record {
    /// Its fields in their order, but for `regs`. Those that do not apply to this step are `null`.
    pub fn fields(&self) -> Vec<(&'static str, Value)> {
        let (status, exit_code, fault) = match self.stop {
            Some(Stop::Halted(code)) => ("halted", Some(code), None),
            Some(Stop::Fault(fault)) => ("fault", None, Some(fault)),
            _ => ("running", None, None),
        };
        let mut fields = vec![
            ("step", json!(self.step)),
            ("address", json!(self.address)),
            ("instruction", json!(self.instruction)),
            ("status", json!(status)),
            ("exit_code", json!(exit_code)),
            ("fault", json!(fault)),
            ("pc", json!(self.pc)),
        ];
        fields.extend(self.stack.iter().flat_map(|stack| [("height", json!(stack.height)), ("top", json!(stack.top))]));
        fields.push(("writes", json!(self.writes)));
        fields.extend(self.pixels.iter().map(|pixels| ("pixels", json!(pixels))));
        fields.push(("output", json!(self.output)));
        fields
    }
}

/// A line of JSON.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("{")?;
        for (name, value) in self.fields().into_iter().filter(|(_, value)| !value.is_null()) {
            write!(f, "\"{name}\":{value},")?;
        }
        let regs: Vec<_> = self.regs.iter().map(|(name, value)| format!("\"{name}\":{value}")).collect();
        write!(f, "\"regs\":{{{}}}}}", regs.join(","))
    }
}

//! What a listing calls the guest's addresses and instructions.

use davit_frontend::kit::SourceMap;
use davit_ir::State;
use davit_runtime::batch::Printable;
use davit_runtime::engine::Target;

/// The most characters of a source line that are shown.
const MAX_LINE: usize = 100;

pub struct Names<'a> {
    pub target: &'a Target,
    map: &'a SourceMap,
    start: State,
}

impl<'a> Names<'a> {
    pub fn new(target: &'a Target, map: &'a SourceMap) -> Names<'a> {
        Names { target, map, start: target.boot(0) }
    }

    pub fn address(&self, pc: u64) -> String {
        self.target.machine.syntax.address(pc)
    }

    /// The label that is exactly at `pc`.
    pub fn label(&self, pc: u64) -> Option<String> {
        self.map.nearest_label(pc).filter(|&(_, offset)| offset == 0).map(|(label, _)| Printable(label).to_string())
    }

    /// An address with the nearest label: `0x0010 <loop+4>`.
    pub fn place(&self, pc: u64) -> String {
        match self.map.nearest_label(pc).filter(|_| self.map.locate(pc).is_some()) {
            Some((label, 0)) => format!("{} <{}>", self.address(pc), Printable(label)),
            Some((label, offset)) => format!("{} <{}+{offset}>", self.address(pc), Printable(label)),
            None => self.address(pc),
        }
    }

    /// The instruction that the image has at `pc`.
    pub fn instruction(&self, pc: u64) -> String {
        let described = self.target.machine.hardware.describe(&self.start, &self.target.config, pc);
        described.map_or_else(|| "(outside the program)".to_owned(), |(text, _)| text)
    }

    /// The line that made it: `sort.asm:12: ADD A B`.
    pub fn source(&self, pc: u64) -> Option<String> {
        let line = self.map.locate(pc)?.line;
        let text: String = line.text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(MAX_LINE).collect();
        let file = line.file.rsplit('/').next().unwrap_or(line.file);
        Some(Printable(&format!("{file}:{}: {text}", line.number)).to_string())
    }
}

//! What a listing calls the guest's addresses and instructions.

use davit_batch::batch::Printable;
use davit_engine::Module;
use davit_frontend::kit::SourceMap;
use davit_ir::State;

/// The most characters of a source line that are shown.
const MAX_LINE: usize = 100;

pub struct GuestNames<'a> {
    pub module: &'a Module,
    map: &'a SourceMap,
    start: State,
}

impl<'a> GuestNames<'a> {
    pub fn new(module: &'a Module, map: &'a SourceMap) -> GuestNames<'a> {
        GuestNames { module, map, start: module.boot(0) }
    }

    pub fn address(&self, pc: u64) -> String {
        self.module.machine.syntax().address(pc)
    }

    /// The label that is exactly at `pc`.
    pub fn label(&self, pc: u64) -> Option<String> {
        self.map.nearest_label(pc).filter(|&(_, offset)| offset == 0).map(|(label, _)| Printable(label).to_string())
    }

    /// An address with the nearest label: `0x0010 <loop+4>`.
    pub fn labelled(&self, pc: u64) -> String {
        match self.map.nearest_label(pc).filter(|_| self.map.locate(pc).is_some()) {
            Some((label, 0)) => format!("{} <{}>", self.address(pc), Printable(label)),
            Some((label, offset)) => format!("{} <{}+{offset}>", self.address(pc), Printable(label)),
            None => self.address(pc),
        }
    }

    /// The instruction that the image has at `pc`.
    pub fn instruction(&self, pc: u64) -> String {
        let described = self.module.machine.hardware().describe(&self.start, &self.module.config, pc);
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

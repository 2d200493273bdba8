//! A loaded program.

use crate::kit::{self, Diagnostics, SourceMap};
use crate::{Image, Machine};

/// A program that is ready to run.
#[derive(Clone, Debug)]
pub struct Program {
    /// What it runs on.
    pub machine: Machine,
    /// Its cells.
    pub image: Image,
    /// Where they came from. Empty if it was loaded as an image.
    pub map: SourceMap,
    /// What its author should know.
    pub warnings: Diagnostics,
}

impl Program {
    /// A program that has no source.
    pub fn from_image(machine: Machine, image: Image) -> Program {
        Program { machine, image, map: SourceMap::default(), warnings: Diagnostics::default() }
    }

    /// The bytes of its image file, in the machine's own format.
    pub fn image_file(&self) -> Vec<u8> {
        self.machine.syntax().write_image(&self.image)
    }

    /// Source text with invented labels that assembles to the same image.
    pub fn disassemble(&self) -> String {
        self.machine.syntax().disassemble(&self.image)
    }

    /// Address, encoding and source, a line for each statement.
    pub fn listing(&self, colour: bool) -> String {
        kit::listing(self.machine.syntax(), &self.image, &self.map, colour)
    }
}

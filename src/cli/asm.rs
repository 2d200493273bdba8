//! `davit asm`.

use std::path::PathBuf;

use clap::Args;

use super::exit::{Error, Exit};
use super::options::LoadOptions;
use super::output::{self, NewFile, Spared};

const EXAMPLES: &str = "\
Examples:
  davit asm game.asm -o game.bin
  davit asm sort.fal -o -              print a Factorio blueprint string
  davit asm -v -b 0x100 in.asm out     as Shorthand's own assembler is called";

/// Assemble a source file to its machine's own image format
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Asm {
    /// The source file, or - for standard input
    source: PathBuf,
    /// The same as -o
    #[arg(conflicts_with = "output")]
    image: Option<PathBuf>,
    /// The image file, or - for standard output; an old one stays if the source has errors
    #[arg(short, long, value_name = "IMAGE", required_unless_present_any = ["image", "listing"])]
    output: Option<PathBuf>,
    /// Print addresses and encodings beside the source
    #[arg(short = 'v', long)]
    listing: bool,
    /// Colour the listing, even into a pipe, unless NO_COLOR is set
    #[arg(short = 'c')]
    colour: bool,
    #[command(flatten)]
    load: LoadOptions,
}

impl Asm {
    pub fn execute(self) -> Result<Exit, Error> {
        let program = self.load.source(&self.source)?;
        if let Some(path) = self.output.or(self.image) {
            if self.listing && output::is_dash(&path) {
                return Err(Error::Usage("the image and the listing cannot both go to standard output".to_owned()));
            }
            Spared::program(Some(&self.source), &program.map).check([&*path])?;
            NewFile::write(&path, |file| file.write_all(&program.image_file()))?;
        }
        if self.listing {
            output::print(program.listing((self.colour && !output::is_colour_forbidden()) || output::has_colour()))?;
        }
        Ok(Exit::Success)
    }
}

//! `davit asm`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;
use davit_frontend::{Machine, Program};

use super::exit::{Error, Exit};
use super::options::LoadOptions;
use super::output::{self, NewFile, Spared};

const EXAMPLES: &str = "\
Examples:
  davit asm game.asm -o game.bin
  davit asm sort.fal -o -              print a Factorio blueprint string
  davit asm sort.fal -o rom.txt --format factorio-2.0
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
    /// The format of the image, on a machine that has several [default: that of its own assembler]
    #[arg(long, value_parser = format_names(), ignore_case = true)]
    format: Option<String>,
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
            let image = image_file(&program, self.format.as_deref())?;
            NewFile::write(&path, |file| file.write_all(&image))?;
        }
        if self.listing {
            output::print(program.listing((self.colour && !output::is_colour_forbidden()) || output::has_colour()))?;
        }
        Ok(Exit::Success)
    }
}

fn format_names() -> PossibleValuesParser {
    let formats = Machine::ALL.into_iter().flat_map(|machine| machine.syntax().image_formats());
    PossibleValuesParser::new(formats.map(|format| format.name))
}

fn image_file(program: &Program, format: Option<&str>) -> Result<Vec<u8>, Error> {
    let Some(name) = format else { return Ok(program.image_file()) };
    let machine = program.machine;
    match machine.syntax().image_formats().iter().find(|format| format.name.eq_ignore_ascii_case(name)) {
        Some(format) => Ok((format.write)(&program.image)),
        None => Err(Error::Usage(format!("the program is for {machine}, which has no format {name}"))),
    }
}

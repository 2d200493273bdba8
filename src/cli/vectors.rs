//! `davit vectors`.

use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;

use clap::Args;
use davit_batch::setup::machine_named;
use davit_difftest::against::{Selection, Vector, vectors};
use davit_frontend::Dialect;

use super::exit::{Error, Exit, tell};
use super::figures::counted;
use super::output::{NewFile, Spared, is_dash};
use super::values;

const EXAMPLES: &str = "\
The same version of davit makes the same vectors from the same seed.

Examples:
  davit vectors -m consolite -o vectors
  davit vectors -m v2mp --only add,sub --cases 1000 -o vectors";

/// Write single-step test vectors: a JSON file for each instruction form, with the state before and after
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub struct Vectors {
    /// The machine
    #[arg(short, long, value_parser = values::machine(), ignore_case = true)]
    machine: String,
    /// The folder for the files, which is made if it is not there
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The vectors for each form
    #[arg(long, value_name = "N", default_value = "100", value_parser = values::count)]
    cases: NonZero<usize>,
    /// Chooses the vectors
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = values::number::<u64>)]
    seed: u64,
    /// What to follow where the manual and the original disagree
    #[arg(long, default_value = "manual", value_parser = values::choice(values::DIALECTS))]
    dialect: Dialect,
    /// Only the forms of these instructions
    #[arg(long, value_name = "MNEMONICS", value_delimiter = ',')]
    only: Vec<String>,
}

impl Vectors {
    pub fn execute(self) -> Result<Exit, Error> {
        let (machine, count) = (machine_named(&self.machine)?, self.cases.get() as u64);
        let selection = Selection { only: self.only, ..Selection::default() };
        selection.machines(&[machine]).map_err(|error| Error::Usage(error.to_string()))?;
        let forms = vectors(machine, self.dialect, self.seed, count, &selection);
        let files: Vec<_> = forms.map(|(name, vectors)| (self.output.join(name + ".json"), vectors)).collect();
        if files.is_empty() {
            return Err(Error::Usage(format!("no instruction form of {machine} is among those chosen")));
        }
        if is_dash(&self.output) {
            return Err(Error::Usage("vectors are many files, so -o must name a folder".to_owned()));
        }
        std::fs::create_dir_all(&self.output).map_err(Error::writing(&self.output))?;
        files.iter().try_for_each(|(path, _)| Spared::own().check([path.as_path()]))?;
        let written = files.len() as u64;
        for (path, vectors) in files {
            NewFile::write(&path, |file| write_array(vectors, file))?;
        }
        tell(format_args!("{} of {} in {}", counted(written, "file"), counted(count, "vector"), self.output.display()));
        Ok(Exit::Success)
    }
}

/// One JSON array, with a line for each vector.
fn write_array(vectors: impl Iterator<Item = Vector>, file: &mut dyn Write) -> io::Result<()> {
    for (index, vector) in vectors.enumerate() {
        file.write_all(if index == 0 { b"[\n" } else { b",\n" })?;
        serde_json::to_writer(&mut *file, &vector)?;
    }
    file.write_all(b"\n]\n")
}

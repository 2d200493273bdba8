//! The shared options in the terms of the internal crates, for the commands that go beneath the library: those that
//! assemble, compile, check or time.

use std::path::Path;

use davit_batch::setup::{self, Workspace, machine_named};
use davit_engine::Options;
use davit_frontend::kit::read_stream;
use davit_frontend::{LoadError, Loader, Program};

use super::chosen::Chosen;
use super::exit::{Error, tell};
use super::jobs::is_jobs_file;
use super::options::{EngineOptions, LoadOptions};

impl LoadOptions {
    /// The files that may be read, with relative paths starting from `folder`.
    pub fn workspace(&self, folder: &Path) -> Result<Workspace, Error> {
        Ok(Workspace::new(folder, self.confine.as_deref())?)
    }

    /// Loads a source or an image from a file, a pipe or `-`, and prints its warnings.
    pub fn program(&self, path: &Path) -> Result<Program, Error> {
        self.load(path, |loader| loader.path(path))
    }

    /// The same for a file that must be a source, whatever its extension.
    pub fn source(&self, path: &Path) -> Result<Program, Error> {
        self.load(path, |loader| loader.source_file(path))
    }

    /// The same for the program of a job.
    pub fn program_of(&self, chosen: &Chosen) -> Result<Program, Error> {
        if !chosen.is_from_jobs_file() {
            return self.program(&chosen.path);
        }
        Ok(warned(self.workspace(chosen.folder())?.program(&chosen.job)?))
    }

    fn load(
        &self,
        path: &Path,
        from_file: impl Fn(Loader<'_>) -> Result<Program, LoadError>,
    ) -> Result<Program, Error> {
        let machine = self.machine.as_deref().map(machine_named).transpose()?;
        let loader = Loader { machine, base: self.base, files: &self.workspace(Path::new(""))?.files };
        let program = match self.stream(path)? {
            Some((name, stream)) => loader.contents(name, &read_stream(path, stream)?)?,
            None => from_file(loader).map_err(|error| match error {
                LoadError::Source(_) | LoadError::NoMachine { .. } if is_jobs_file(path) => {
                    Error::Usage(format!("{} holds jobs, not a program; `davit batch` runs them", path.display()))
                }
                error => error.into(),
            })?,
        };
        Ok(warned(program))
    }
}

fn warned(program: Program) -> Program {
    if !program.warnings.is_empty() {
        tell(program.warnings.render(true));
    }
    program
}

impl EngineOptions {
    pub fn options(&self) -> Options {
        setup::options(self.engine, self.threads)
    }
}

//! The file from which Linux's `perf` learns the names of native code.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use davit_frontend::kit::SourceMap;
use davit_frontend::kit::text::Printable;

use crate::{CodeCache, CompiledRegion};

/// Why a perf map was not written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {error}", path.display())]
pub struct PerfMapError {
    path: PathBuf,
    error: io::Error,
}

/// A perf map that grows as code is compiled.
#[derive(Debug)]
pub struct PerfMap {
    file: File,
    path: PathBuf,
    /// By the address of their code. The format cannot take a line back, so no code may be unmapped and its address
    /// used again.
    listed: HashMap<usize, Arc<CompiledRegion>>,
}

impl PerfMap {
    /// An empty map where `perf` looks for that of this process.
    pub fn for_this_process() -> Result<PerfMap, PerfMapError> {
        PerfMap::create(format!("/tmp/perf-{}.map", std::process::id()).as_ref())
    }

    /// An empty map at `path`.
    pub fn create(path: &Path) -> Result<PerfMap, PerfMapError> {
        // Anyone can guess the name, so whatever has it now is never written through.
        let _ = fs::remove_file(path);
        let file = File::create_new(path).map_err(|error| PerfMapError { path: path.to_owned(), error })?;
        Ok(PerfMap { file, path: path.to_owned(), listed: HashMap::new() })
    }

    /// Lists the regions of `cache` that are new. Its options must ask for explanations.
    pub fn update(&mut self, cache: &CodeCache, program: &str, labels: &SourceMap) -> Result<(), PerfMapError> {
        let mut lines = String::new();
        for region in cache.history() {
            let (address, len) = (region.native.code().as_ptr().addr(), region.native.code().len());
            if self.listed.insert(address, Arc::clone(&region)).is_none() {
                let stretches = stretches(&region, labels);
                let ends = stretches.iter().skip(1).map(|&(start, _)| start).chain([len]);
                for ((start, name), end) in stretches.iter().zip(ends).filter(|((start, _), end)| start < end) {
                    let (program, name) = (Printable(program), Printable(name));
                    let _ = writeln!(lines, "{:x} {:x} {program}:{name}", address + start, end - start);
                }
            }
        }
        self.file.write_all(lines.as_bytes()).map_err(|error| PerfMapError { path: self.path.clone(), error })
    }
}

/// The offsets in a region's code at which its name changes. Code of no instruction goes with what is before it.
fn stretches(region: &CompiledRegion, labels: &SourceMap) -> Vec<(usize, String)> {
    let locations = region.explanation.iter().flat_map(|explanation| &explanation.locations);
    let named = locations.map(|location| {
        let name = match labels.nearest_label(location.pc) {
            Some((label, _)) => label.to_owned(),
            None => format!("{:#x}", location.pc),
        };
        (location.code.start, if location.cold { name + " [exit]" } else { name })
    });
    let mut stretches: Vec<_> = [(0, "[entry]".to_owned())].into_iter().chain(named).collect();
    stretches.dedup_by(|later, earlier| later.1 == earlier.1);
    stretches
}

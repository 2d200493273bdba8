//! The assembler's warnings about the programs of a batch, each kept once however many jobs run the program.

use std::collections::{BTreeSet, HashSet};
use std::hash::{BuildHasher, Hash};
use std::sync::Mutex;

use davit_engine::sync::lock;

/// Rendering costs more than a short job, so a batch of very many programs with warnings renders only so many.
const MOST_RENDERED: usize = 500;
const MOST_BYTES: usize = 1 << 20;

/// Collects warnings from all threads.
#[derive(Debug, Default)]
pub struct Warnings(Mutex<Collected>);

#[derive(Debug, Default)]
struct Collected {
    texts: BTreeSet<String>,
    /// The hashes of the programs that were rendered.
    seen: HashSet<u64>,
    bytes: usize,
    is_cut: bool,
}

impl Warnings {
    /// Keeps what `render` gives, unless `program` has been seen.
    pub(crate) fn add(&self, program: impl Hash, render: impl FnOnce() -> String) {
        let mut collected = lock(&self.0);
        let hash = collected.seen.hasher().hash_one(program);
        if collected.seen.contains(&hash) {
            return;
        }
        collected.is_cut = collected.seen.len() == MOST_RENDERED || collected.bytes > MOST_BYTES;
        if !collected.is_cut {
            let text = render();
            collected.seen.insert(hash);
            collected.bytes += text.len();
            collected.texts.insert(text);
        }
    }

    /// The warnings of each program, in an order that does not depend on the threads.
    pub fn take(&self) -> Vec<String> {
        let Collected { texts, is_cut, .. } = std::mem::take(&mut *lock(&self.0));
        texts.into_iter().chain(is_cut.then(|| "warning: more programs have warnings".to_owned())).collect()
    }
}

//! A whole program as native code.

use std::sync::Arc;

use davit_ir::CellSet;
use davit_jit::Compiler;
use davit_opt::form::{CodeDiscovery, Decoder, EdgeProfile, Partition};
use serde::{Deserialize, Serialize};

use super::training::Trained;
use crate::cache::CodeCache;
use crate::fallback;
use crate::module::Module;
use crate::options::Options;
use crate::translate::{OtherCode, Translation, Translator, sorted};

/// The native code of a whole program, and the feedback that it was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precompiled {
    /// The regions, hottest first.
    pub regions: Vec<Translation>,
    /// The instructions and edges that they cover.
    pub profile: EdgeProfile,
    /// The cells that no code may be compiled from, in order.
    volatile: Vec<u64>,
}

impl Trained {
    /// Compiles all the code that training ran or that can be found by reading. A region that fails is left out.
    pub fn compile(&self, compiler: &Compiler) -> Precompiled {
        let Trained { module, options, start, changed, labels, .. } = self;
        let code = self.end.code();
        let lift = |pc| module.lift(&code, &CellSet::default(), options, pc);
        let decoder = Decoder { lift: &lift, next_pc: &|pc| module.next_pc(start, pc) };
        let mut profile = self.feedback.profile.clone();
        CodeDiscovery { decoder, start, image: module.image_bounds(), changed, labels }.extend(&mut profile);

        // A region must fit the guest at its start as well as after training.
        let mut volatile = self.feedback.volatile.clone();
        let cells: Vec<u64> =
            profile.sites().iter().flat_map(|site| lift(site.pc()).cells).map(|(cell, _)| cell).collect();
        volatile.extend(cells.iter().filter(|cell| changed.contains(cell)));
        // An object has no way to find that a region has written the code of a later one.
        let end = cells.iter().max().map_or(0, |cell| cell + 1);

        let parts = Partition::new(options.max_part).update(&profile, true);
        let translator = Translator::new(module, options, compiler, &profile, &code, &parts);
        let mut regions = Vec::new();
        let mut code_cells = CellSet::default();
        for part in &parts {
            match translator.translate(part, &volatile, OtherCode { contains: &|cell| code_cells.contains(&cell), end })
            {
                Ok(region) => {
                    code_cells.extend(region.cells.iter().map(|&(cell, _)| cell));
                    volatile.extend(&region.unchecked);
                    regions.push(region);
                }
                Err(error) => fallback::report(&error, options),
            }
        }
        Precompiled { regions, profile, volatile: sorted(volatile) }
    }
}

impl Precompiled {
    /// A cache that starts with this code, which must have been made for `module`, for this processor and for the
    /// breakpoints and watchpoints of `options`. The interpreters get none of it.
    pub fn into_cache(self, module: Module, options: Options) -> Arc<CodeCache> {
        let cache = CodeCache::new(module, options);
        cache.preload(self.regions, self.profile, self.volatile);
        cache
    }
}

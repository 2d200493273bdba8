//! A whole program as native code.

use std::sync::Arc;

use davit_ir::plan::{Profile, Site};
use davit_jit::CompileError;
use serde::{Deserialize, Serialize};

use crate::engine::cache::CodeCache;
use crate::engine::options::{Engine, Options};
use crate::engine::target::Target;
use crate::engine::translate::Translation;
use crate::sync::lock;

/// The native code of a whole program, and the knowledge that it was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Precompiled {
    /// The regions, hottest first.
    pub regions: Vec<Translation>,
    /// The instructions and edges that they cover.
    pub profile: Profile,
    pub(super) volatile: Vec<u64>,
}

impl Precompiled {
    /// A cache that starts with this code, which must have been made for `target`, for this processor and for the
    /// breakpoints and watchpoints of `options`. The interpreters get none of it.
    pub fn into_cache(self, target: Target, options: Options) -> Result<Arc<CodeCache>, CompileError> {
        let is_usable = matches!(options.engine, Engine::Auto | Engine::Jit);
        let cache = CodeCache::new(target, options);
        if is_usable {
            let Precompiled { regions, profile, volatile } = self;
            // With the same parts, a region that has to be compiled again replaces its forerunner.
            lock(&cache.partition).update(&profile, true);
            regions.into_iter().try_for_each(|region| cache.install(region))?;
            let knowledge = &mut lock(&cache.shared).knowledge;
            knowledge.volatile.extend(volatile);
            knowledge.profile.clone_from(&profile);
            knowledge.profile.mark_fresh(profile.sites().iter().map(Site::pc), &profile);
        }
        Ok(cache)
    }
}

//! Filling a code cache: in rounds, or for `jit` as code is reached.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use davit_ir::{Code, Layout, State};
use davit_jit::{CompileError, Compiler};
use davit_opt::form::{self, CachedLifter, EdgeProfile, MAX_INSTRUCTION_LEN};
use rustc_hash::FxHashSet;

use super::{CacheContents, CodeCache};
use crate::compiled_region::CompiledRegion;
use crate::fallback;
use crate::feedback::Feedback;
use crate::fork::{Delay, lock};
use crate::schedule::BACKGROUND;
use crate::translate::{OtherCode, Translation, Translator};
use crate::work::{self, CompileOn};

/// As much as a main thread has, where the same code is compiled without `background`.
const COMPILER_STACK: usize = 8 << 20;

/// About what a region of the usual greatest size needs. Only the pages that are used cost anything.
const COMPILER_HEAP: usize = 8 << 20;

/// `jit` looks at least so many instructions ahead, however small the program.
const MIN_EXPLORED: usize = 16;

/// Code is copied for another thread in pieces of so many cells.
const COPIED_CELLS: usize = 256;

impl CodeCache {
    /// Runs the round that has begun, from a copy of the profile and from the code in `state`. Guests go on reporting
    /// meanwhile, and a part that they make stale again is compiled in a later round.
    pub(super) fn run_round(self: &Arc<Self>, profile: EdgeProfile, state: &State, thread: CompileOn) {
        let profile = Arc::new(profile);
        if thread == CompileOn::GuestThread || self.spawn_round(Arc::clone(&profile), state).is_err() {
            self.finish_round(&profile, &state.code(), CompileOn::GuestThread);
        }
    }

    fn spawn_round(self: &Arc<Self>, profile: Arc<EdgeProfile>, state: &State) -> std::io::Result<()> {
        let cache = Arc::clone(self);
        let copy = copy_code(state, &profile);
        let delay = Delay::new();
        std::thread::Builder::new().name("compiler".into()).stack_size(COMPILER_STACK).spawn(move || {
            let _turn = lock(&BACKGROUND);
            widen_heap();
            cache.finish_round(&profile, &copy.code(), CompileOn::Background);
            drop(delay);
        })?;
        Ok(())
    }

    fn finish_round(self: &Arc<Self>, profile: &EdgeProfile, code: &Code<'_>, thread: CompileOn) {
        if let Err(error) = self.compile_stale(profile, code, thread) {
            self.fail(&error);
        }
        lock(&self.shared).schedule.end_round();
    }

    /// Compiles the stale parts, hottest first, while they can be paid for and somebody is left to run them.
    fn compile_stale(
        self: &Arc<Self>,
        profile: &EdgeProfile,
        code: &Code<'_>,
        thread: CompileOn,
    ) -> Result<(), CompileError> {
        let mut partition = lock(&self.partition);
        let began = Instant::now();
        let mut parts = partition.update(profile, true);
        let table = self.table();
        parts.retain(|part| {
            let has_grown = table.owner(part.members[0]).is_some_and(|old| old.members.len() < part.members.len());
            // Code that has hardly run twice is not worth a region of its own.
            (part.stale || has_grown) && part.steps >= self.options.hot_steps.min(2 * part.members.len() as u64)
        });
        drop(table);
        let compiler = Compiler::host(self.options.verify)?;
        let translator = Translator::new(&self.module, &self.options, &compiler, profile, code, &parts);
        lock(&self.shared).stats.compile_time += began.elapsed();

        let mut outcome = Ok(());
        for part in parts.iter().take_while(|_| thread == CompileOn::GuestThread || Arc::strong_count(self) > 1) {
            let began = Instant::now();
            let mut shared = lock(&self.shared);
            if !shared.schedule.afford(work::of_part(part), thread, &self.options) {
                break;
            }
            shared.feedback.profile.mark_fresh(part.members.iter().copied(), profile);
            let (table, volatile) = (Arc::clone(&shared.table), shared.feedback.volatile.clone());
            drop(shared);
            let others = OtherCode { contains: &|cell| table.is_code(cell), end: table.code_end };
            let translation = translator.translate(part, &volatile, others);
            // A table that is shared would have to be copied to take the region.
            drop(table);
            match translation.and_then(|translation| self.map(translation)) {
                Ok(region) => self.install_new(&mut lock(&self.shared), region, began),
                // The fault lies with this region, so the others are still worth having.
                Err(error @ (CompileError::Codegen(_) | CompileError::Libcall)) => outcome = Err(error),
                Err(error) => return Err(error),
            }
        }
        outcome
    }

    /// Compiles the code that can be reached from the guest's `pc`, now. That takes time in proportion to the code that
    /// is new, whatever has been compiled before.
    pub(crate) fn compile_from(&self, state: &State) {
        let outcome = self.compile_reachable(&state.code(), state.pc());
        if let Err(error) = outcome {
            self.fail(&error);
        }
    }

    fn compile_reachable(&self, code: &Code<'_>, pc: u64) -> Result<(), CompileError> {
        let mut partition = lock(&self.partition);
        // Other guests wait, since copying the profile would cost more than a small region does.
        let mut shared = lock(&self.shared);
        // A round that has yet to take the partition has an older profile, which that must not outgrow.
        if shared.schedule.is_compiling() {
            return Ok(());
        }
        let mut began = Instant::now();
        let Feedback { profile, volatile, .. } = &mut shared.feedback;
        let Some(site) = profile.site_mut(pc) else { return Ok(()) };
        site.entry = true;
        // Empty memory is code too on some machines. It is taken in only as fast as the guest shows that it runs there.
        let limit = (self.module.image.bytes.len() + profile.sites().len() + MIN_EXPLORED).min(self.options.max_part);
        let lift = |pc| self.module.lift(code, volatile, &self.options, pc);
        form::explore(profile, &mut CachedLifter::new(&lift), pc, limit, false);

        for part in partition.update(profile, false) {
            let compiler = Compiler::host(self.options.verify)?;
            let CacheContents { feedback: Feedback { profile, volatile, .. }, table, .. } = &mut *shared;
            for &member in &part.members {
                if let Some(site) = profile.site_mut(member) {
                    site.stale = false;
                }
            }
            // Constants at entries would take a look at the whole program, and are left to the next round.
            let translator = Translator::new(&self.module, &self.options, &compiler, profile, code, &[]);
            let others = OtherCode { contains: &|cell| table.is_code(cell), end: table.code_end };
            let region = self.map(translator.translate(&part, volatile, others)?)?;
            self.install_new(&mut shared, region, began);
            began = Instant::now();
        }
        Ok(())
    }

    /// Leaves whatever has no native code yet to the interpreter.
    pub(super) fn fail(&self, error: &CompileError) {
        self.has_failed.store(true, Ordering::Release);
        fallback::report(error, &self.options);
    }

    pub(super) fn map(&self, translation: Translation) -> Result<CompiledRegion, CompileError> {
        CompiledRegion::new(translation, &self.module.layout)
    }

    /// Installs and counts a region that has been in the making since `began`.
    fn install_new(&self, shared: &mut CacheContents, region: CompiledRegion, began: Instant) {
        shared.stats.regions += 1;
        shared.stats.compiled_instructions += region.members.len() as u64;
        shared.stats.code_bytes += region.native.code().len() as u64;
        self.install(shared, region);
        shared.stats.compile_time += began.elapsed();
    }

    /// Gives guests a region, in place of those for the same instructions.
    pub(super) fn install(&self, shared: &mut CacheContents, region: CompiledRegion) {
        let feedback = &mut shared.feedback;
        // A cell may have become volatile while the region was compiled.
        if region.sources.cells().any(|cell| feedback.volatile.contains(&(cell as u64))) {
            feedback.mark_stale(&region);
        }
        feedback.volatile.extend(&region.unchecked);
        let region = Arc::new(region);
        shared.history.extend(self.options.explain.then(|| Arc::clone(&region)));
        Arc::make_mut(&mut shared.table).insert(region);
        self.newest.store(shared.table.id, Ordering::Release);
    }
}

/// Makes room in a new thread's heap. glibc would grow it with a system call for each page, and give back what every
/// stage of compiling frees. Freeing a large block ends the second habit, and taking another the first.
fn widen_heap() {
    for _ in 0..2 {
        black_box(Vec::<u8>::with_capacity(COMPILER_HEAP));
    }
}

/// A state with the read-only spaces of `state`, and with its memory only near the instructions of `profile`. The rest
/// reads as 0, which is safe because compiled code runs only on memory that equals what was read.
fn copy_code(state: &State, profile: &EdgeProfile) -> State {
    let layout = state.layout();
    let mut copy = State::new(Arc::clone(layout));
    for id in layout.space_ids().filter(|&id| !layout.space(id).writable) {
        let used = state.used_bytes(id);
        copy.write_bytes(id, used.start, &state.space(id)[used]);
    }
    if layout.executable_memory {
        let space = layout.space(Layout::MEMORY);
        let ends = profile.sites().iter().flat_map(|site| [site.pc(), site.pc() + MAX_INSTRUCTION_LEN]);
        let pieces: FxHashSet<usize> = ends.map(|cell| cell as usize % space.len.max(1) / COPIED_CELLS).collect();
        let (memory, piece_len) = (state.space(Layout::MEMORY), COPIED_CELLS * space.cell.bytes());
        for start in pieces.into_iter().map(|piece| piece * piece_len) {
            copy.write_bytes(Layout::MEMORY, start, &memory[start..memory.len().min(start + piece_len)]);
        }
    }
    copy
}

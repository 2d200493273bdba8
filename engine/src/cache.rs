//! The code cache: the feedback and native code of one program, shared by all its guests.
//!
//! Guests [report](CodeCache::report) what they interpret. When the [`Schedule`] says so, a *round* compiles the parts
//! of the program that are stale, and publishes a new [`DispatchTable`] after each.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use davit_ir::{Code, Layout, State};
use davit_jit::{CompileError, Compiler};
use davit_opt::form::{self, CachedLifter, EdgeProfile, MAX_INSTRUCTION_LEN, Part, Partition, Site};

use crate::dispatch::{CompiledRegion, DispatchTable};
use crate::fallback;
use crate::feedback::{DeoptEvent, Feedback};
use crate::module::Module;
use crate::options::Options;
use crate::schedule::{BACKGROUND, CompileOn, Schedule};
use crate::sync::lock;
use crate::translate::{Translation, Translator};

/// As much as a main thread has, where the same code is compiled without `background`.
const COMPILER_STACK: usize = 8 << 20;

/// `jit` looks at least so many instructions ahead, however small the program.
const MIN_EXPLORED: usize = 16;

/// Where a guest's steps were run, and what compiling for it cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Steps that this guest ran in native code since it was reset.
    pub native_steps: u64,
    /// Regions compiled for the program.
    pub regions: u64,
    /// Guest instructions in those regions.
    pub compiled_instructions: u64,
    /// Bytes of native code in those regions.
    pub code_bytes: u64,
    /// The time that compiling them took.
    pub compile_time: Duration,
}

/// What a guest has seen since it last reported.
#[derive(Debug, Default)]
pub(crate) struct GuestReport {
    /// The addresses that it interpreted, for [`EdgeProfile::record`].
    pub trace: Vec<u32>,
    /// Each with the index of its region in the guest's table.
    pub deopts: Vec<(usize, DeoptEvent)>,
    /// The steps that it interpreted, and the cost of its deopt events in steps.
    pub heat: u64,
}

/// The feedback and native code of one [`Module`].
#[derive(Debug)]
pub struct CodeCache {
    module: Module,
    options: Options,
    /// The id of the newest table, which guests poll.
    newest: AtomicU64,
    /// Whether a round has failed. The next would most likely fail too, so there is none.
    has_failed: AtomicBool,
    shared: Mutex<CacheContents>,
    /// Locked for a whole round of compiling, and before `shared`.
    partition: Mutex<Partition>,
}

#[derive(Debug)]
struct CacheContents {
    feedback: Feedback,
    table: Arc<DispatchTable>,
    /// Every region there has been, if the options ask for explanations.
    history: Vec<Arc<CompiledRegion>>,
    schedule: Schedule,
    stats: Stats,
}

impl CacheContents {
    /// Takes in the report of a guest that used `table`.
    fn learn(&mut self, report: &GuestReport, table: &DispatchTable) {
        self.feedback.profile.record(&report.trace);
        self.schedule.add_heat(report.heat);
        let current = &self.table;
        for &(index, deopt) in &report.deopts {
            // What went wrong in a region that has been replaced since says nothing about its successor.
            let region = &table.regions[index];
            if current.id == table.id || current.regions.iter().any(|other| Arc::ptr_eq(other, region)) {
                self.feedback.learn(region, deopt, &current.regions);
            }
        }
    }

    /// Begins a round, if one is due and there is something new to compile.
    fn begin_round(&mut self, options: &Options) -> Option<CompileOn> {
        let sites = self.feedback.profile.sites();
        let thread = self.schedule.take_due(sites.len(), options)?;
        if !sites.iter().any(|site| site.stale) {
            return None;
        }
        self.schedule.begin_round();
        Some(thread)
    }

    /// No instruction that has been seen reaches this cell.
    fn end_of_code(&self) -> usize {
        let last = self.feedback.profile.sites().iter().map(Site::pc).max().unwrap_or(0);
        (last + MAX_INSTRUCTION_LEN) as usize
    }
}

impl CodeCache {
    /// An empty cache.
    pub fn new(module: Module, options: Options) -> Arc<CodeCache> {
        let contents = CacheContents {
            feedback: Feedback::new(module.code_limit()),
            table: Arc::new(table_of(Vec::new(), &module, &options)),
            history: Vec::new(),
            schedule: Schedule::default(),
            stats: Stats::default(),
        };
        Arc::new(CodeCache {
            newest: AtomicU64::new(contents.table.id),
            has_failed: AtomicBool::new(false),
            shared: Mutex::new(contents),
            partition: Mutex::new(Partition::new(options.max_part)),
            module,
            options,
        })
    }

    /// The program.
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// How it is run.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// About how much memory this cache holds now.
    pub fn footprint(&self) -> usize {
        let shared = lock(&self.shared);
        let profile = shared.feedback.profile.footprint();
        size_of::<CodeCache>() + self.module.image.footprint() + profile + shared.table.footprint()
    }

    /// Every region compiled so far, oldest first. Empty unless [`Options::explain`] is set.
    pub fn history(&self) -> Vec<Arc<CompiledRegion>> {
        lock(&self.shared).history.clone()
    }

    pub(crate) fn stats(&self) -> Stats {
        lock(&self.shared).stats
    }

    pub(crate) fn newest_id(&self) -> u64 {
        self.newest.load(Ordering::Acquire)
    }

    pub(crate) fn table(&self) -> Arc<DispatchTable> {
        Arc::clone(&lock(&self.shared).table)
    }

    pub(crate) fn feedback(&self) -> Feedback {
        lock(&self.shared).feedback.clone()
    }

    /// Whether more code may yet be compiled.
    pub(crate) fn can_compile(&self) -> bool {
        self.options.compiles() && !self.has_failed.load(Ordering::Acquire) && !fallback::is_native_code_impossible()
    }

    /// Starts with code that was compiled ahead of time from `profile`.
    pub(crate) fn preload(&self, regions: Vec<Translation>, profile: EdgeProfile, volatile: Vec<u64>) {
        if !self.can_compile() {
            return;
        }
        // With the same parts, a region that has to be compiled again replaces its forerunner.
        lock(&self.partition).update(&profile, true);
        if let Err(error) = regions.into_iter().try_for_each(|region| self.install(region)) {
            self.fail(&error);
        }
        let feedback = &mut lock(&self.shared).feedback;
        feedback.volatile.extend(volatile);
        feedback.profile.clone_from(&profile);
        feedback.profile.mark_fresh(profile.sites().iter().map(Site::pc), &profile);
    }

    /// Notes the registers of a guest that begins to trace again.
    pub(crate) fn sample(&self, state: &State) {
        let regs = state.layout().regs().map(|reg| (reg, state.header().regs[reg.index()])).collect();
        lock(&self.shared).feedback.profile.sample(state.pc(), regs);
    }

    /// Counts the edges of a trace, without making the program hotter.
    pub(crate) fn record(&self, trace: &[u32]) {
        lock(&self.shared).feedback.profile.record(trace);
    }

    /// Takes in what a guest has seen while it used `table`, and compiles the code in its `state` if that is due.
    pub(crate) fn report(self: &Arc<Self>, report: &GuestReport, table: &DispatchTable, state: &State) {
        let mut shared = lock(&self.shared);
        shared.learn(report, table);
        if !self.can_compile() {
            return;
        }
        let Some(thread) = shared.begin_round(&self.options) else { return };
        let end_of_code = shared.end_of_code();
        drop(shared);

        let spawned = (thread == CompileOn::Background).then(|| self.spawn_round(state, end_of_code));
        if !matches!(spawned, Some(Ok(()))) {
            self.compile_stale(&state.code());
        }
    }

    /// Runs a round on another thread, from a copy of the guest's code.
    fn spawn_round(self: &Arc<Self>, state: &State, end_of_code: usize) -> std::io::Result<()> {
        let cache = Arc::clone(self);
        let code = state.code().into_owned(end_of_code * self.module.layout.space(Layout::MEMORY).cell.bytes());
        std::thread::Builder::new().name("compiler".into()).stack_size(COMPILER_STACK).spawn(move || {
            let _turn = lock(&BACKGROUND);
            cache.compile_stale(&code);
        })?;
        Ok(())
    }

    /// The round that [`CacheContents::begin_round`] began.
    fn compile_stale(self: &Arc<Self>, code: &Code<'_>) {
        // Code that has hardly run twice is not worth a region of its own.
        let is_due =
            |part: &Part| part.stale && part.steps >= self.options.hot_steps.min(2 * part.members.len() as u64);
        self.compile(code, true, &is_due, &|| Arc::strong_count(self) == 1);
        lock(&self.shared).schedule.end_round();
    }

    /// Compiles the code that can be reached from the guest's `pc`, now.
    pub(crate) fn compile_from(&self, state: &State) {
        let code = state.code();
        let pc = state.pc();
        let mut shared = lock(&self.shared);
        let Feedback { profile, volatile, .. } = &mut shared.feedback;
        let Some(site) = profile.site_mut(pc) else { return };
        site.entry = true;
        // Empty memory is code too on some machines. It is taken in only as fast as the guest shows that it runs there.
        let limit = (self.module.image.bytes.len() + profile.sites().len() + MIN_EXPLORED).min(self.options.max_part);
        let lift = |pc| self.module.lift(&code, volatile, &self.options, pc);
        form::explore(profile, &mut CachedLifter::new(&lift), pc, limit, false);
        drop(shared);
        self.compile(&code, false, &|part| part.members.contains(&pc), &|| false);
    }

    /// Compiles the chosen parts, hottest first, until nobody is left to run them. `regrow` is for
    /// [`Partition::update`].
    fn compile(
        &self,
        code: &Code<'_>,
        regrow: bool,
        is_chosen: &dyn Fn(&Part) -> bool,
        is_abandoned: &dyn Fn() -> bool,
    ) {
        let mut partition = lock(&self.partition);
        let began = Instant::now();
        // Guests go on reporting meanwhile. A part that they make stale again is compiled in a later round.
        let profile = lock(&self.shared).feedback.profile.clone();
        let parts: Vec<Part> = partition.update(&profile, regrow).into_iter().filter(is_chosen).collect();
        let members = parts.iter().flat_map(|part| &part.members).copied();
        lock(&self.shared).feedback.profile.mark_fresh(members, &profile);

        let compiler = match Compiler::host(self.options.verify) {
            Ok(compiler) => compiler,
            Err(error) => return self.fail(&error),
        };
        let translator = Translator::new(&self.module, &self.options, &compiler, &profile, code, &parts);
        lock(&self.shared).stats.compile_time += began.elapsed();

        let mut failure = None;
        for part in parts.iter().take_while(|_| !is_abandoned()) {
            match self.compile_part(&translator, part) {
                Ok(()) => {}
                // The fault lies with this region, so the others are still worth having.
                Err(error @ (CompileError::Codegen(_) | CompileError::Libcall)) => failure = Some(error),
                Err(error) => return self.fail(&error),
            }
        }
        if let Some(error) = failure {
            self.fail(&error);
        }
    }

    /// Leaves whatever has no native code yet to the interpreter.
    fn fail(&self, error: &CompileError) {
        self.has_failed.store(true, Ordering::Release);
        fallback::report(error, &self.options);
    }

    fn compile_part(&self, translator: &Translator<'_>, part: &Part) -> Result<(), CompileError> {
        let began = Instant::now();
        let translation = self.translate(translator, part)?;
        let code_bytes = translation.compiled.code().len();
        self.install(translation)?;
        let stats = &mut lock(&self.shared).stats;
        stats.regions += 1;
        stats.compiled_instructions += part.members.len() as u64;
        stats.code_bytes += code_bytes as u64;
        stats.compile_time += began.elapsed();
        Ok(())
    }

    /// Translates a part to go with the regions installed so far. The caller holds `partition`.
    fn translate(&self, translator: &Translator<'_>, part: &Part) -> Result<Translation, CompileError> {
        let (table, volatile) = {
            let shared = lock(&self.shared);
            (Arc::clone(&shared.table), shared.feedback.volatile.clone())
        };
        translator.translate(part, &volatile, &|cell| table.regions.iter().any(|region| region.is_made_from(cell)))
    }

    /// Gives guests a region, in place of those for the same instructions.
    fn install(&self, mut translation: Translation) -> Result<(), CompileError> {
        let unchecked = std::mem::take(&mut translation.unchecked);
        let region = Arc::new(CompiledRegion::new(translation, &self.module.layout)?);
        let mut shared = lock(&self.shared);
        let kept = shared.table.regions.iter().filter(|old| region.members.binary_search(&old.members[0]).is_err());
        let regions = kept.chain([&region]).cloned().collect();
        shared.table = Arc::new(table_of(regions, &self.module, &self.options));
        shared.feedback.volatile.extend(unchecked);
        shared.history.extend(self.options.explain.then_some(region));
        self.newest.store(shared.table.id, Ordering::Release);
        Ok(())
    }
}

fn table_of(regions: Vec<Arc<CompiledRegion>>, module: &Module, options: &Options) -> DispatchTable {
    DispatchTable::new(regions, options.breakpoints.iter().copied().filter(|&pc| pc <= module.code_limit().into()))
}

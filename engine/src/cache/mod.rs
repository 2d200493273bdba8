//! The code cache: the feedback and native code of one program, shared by all its guests.
//!
//! Guests [report](CodeCache::report) what they interpret. When the [`Schedule`] says so, a *round* compiles the parts
//! of the program that are stale, and adds each to the [`DispatchTable`].

mod compiling;
mod training;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use davit_ir::State;
use davit_opt::form::Partition;

use self::training::TrainingRun;
use crate::compiled_region::CompiledRegion;
use crate::dispatch::{DispatchTable, News};
use crate::fallback;
use crate::feedback::{DeoptEvent, Feedback};
use crate::fork::{Delay, lock};
use crate::module::Module;
use crate::options::Options;
use crate::schedule::Schedule;
use crate::stats::Stats;
use crate::work::{self, CompileOn};

/// What a guest has seen since it last reported.
#[derive(Debug, Default)]
pub(crate) struct GuestReport {
    /// The addresses that it interpreted, for [`record`](davit_opt::form::EdgeProfile::record).
    pub trace: Vec<u32>,
    /// Their stores, for [`record_stores`](davit_opt::form::EdgeProfile::record_stores).
    pub stores: Vec<(u32, u32)>,
    /// Each with the index of its region in the table.
    pub deopts: Vec<(usize, DeoptEvent)>,
    /// The steps that it interpreted, and the cost of its deopt events in steps.
    pub heat: u64,
    /// Just the steps.
    pub interpreted: u64,
    /// The [work](crate::work) that native code has saved it, less what it keeps for itself.
    pub saved: u64,
    /// Whether compiling is due however little heat there is.
    pub is_urgent: bool,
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
    /// The new edges that guests may yet report for nothing. There is one for each cell of the image, whose loading
    /// took longer.
    free_edges: u64,
    training: Option<TrainingRun>,
    stats: Stats,
}

impl CacheContents {
    /// Takes in the report of a guest. Gives the work that it must pay for that.
    fn learn(&mut self, report: &GuestReport) -> u64 {
        self.schedule.add_heat(if report.is_urgent { u64::MAX } else { report.heat });
        self.schedule.account.earn(report.interpreted, report.saved);
        let new_edges = self.feedback.profile.record(&report.trace);
        self.feedback.profile.record_stores(&report.stores);
        for &(index, deopt) in &report.deopts {
            // What went wrong in a region that has been replaced since says nothing about its successor.
            if let Some(region) = self.table.region(index) {
                self.feedback.learn(region, deopt, &self.table);
            }
        }
        let free = new_edges.min(self.free_edges);
        self.free_edges -= free;
        (new_edges - free) * work::NEW_EDGE
    }

    /// Begins a round, if one is due and there is something new to compile.
    fn begin_round(&mut self, options: &Options) -> Option<CompileOn> {
        let sites = self.feedback.profile.sites();
        let thread = self.schedule.take_due(sites.len(), options)?;
        let has_work = sites.iter().any(|site| site.stale);
        self.schedule.begin_round(has_work);
        has_work.then_some(thread)
    }
}

impl CodeCache {
    /// An empty cache.
    pub fn new(module: Module, options: Options) -> Arc<CodeCache> {
        let breakpoints = options.breakpoints.iter().filter(|&&pc| pc <= module.code_limit().into());
        let contents = CacheContents {
            feedback: Feedback::new(module.code_limit()),
            table: Arc::new(DispatchTable::new(breakpoints.map(|&pc| pc as u32).collect())),
            history: Vec::new(),
            schedule: Schedule::default(),
            free_edges: module.image_bounds().count() as u64,
            training: None,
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
        let shared = lock(&self.shared);
        Stats { compile_work: shared.schedule.account.spent, ..shared.stats }
    }

    pub(crate) fn newest_id(&self) -> u64 {
        self.newest.load(Ordering::Acquire)
    }

    pub(crate) fn table(&self) -> Arc<DispatchTable> {
        Arc::clone(&lock(&self.shared).table)
    }

    pub(crate) fn news_for(&self, older: &DispatchTable) -> News {
        lock(&self.shared).table.news_for(older)
    }

    pub(crate) fn feedback(&self) -> Feedback {
        lock(&self.shared).feedback.clone()
    }

    /// Whether more code may yet be compiled.
    pub(crate) fn can_compile(&self) -> bool {
        self.options.compiles() && !self.has_failed.load(Ordering::Acquire) && !fallback::is_native_code_impossible()
    }

    /// Notes the registers of a guest that begins to trace again.
    pub(crate) fn sample(&self, state: &State) {
        let regs = state.layout().regs().map(|reg| (reg, state.header().regs[reg.index()])).collect();
        lock(&self.shared).feedback.profile.sample(state.pc(), regs);
    }

    /// Profiles a trace and its stores, without making the program hotter.
    pub(crate) fn record(&self, trace: &[u32], stores: &[(u32, u32)]) {
        let profile = &mut lock(&self.shared).feedback.profile;
        profile.record(trace);
        profile.record_stores(stores);
    }

    /// Takes in what a guest has seen, and compiles the code in its `state` if that is due. Gives the work that
    /// the guest must pay for.
    pub(crate) fn report(self: &Arc<Self>, report: &GuestReport, state: &State) -> u64 {
        let mut shared = lock(&self.shared);
        let work = shared.learn(report);
        if self.can_compile()
            && let Some(thread) = shared.begin_round(&self.options)
        {
            let profile = shared.feedback.profile.clone();
            let _delay = Delay::new();
            drop(shared);
            self.run_round(profile, state, thread);
        }
        work
    }
}

//! The profile and native code of one program, and when more is compiled.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use davit_ir::plan::{self, Lifter, Part, Partition};
use davit_ir::{Code, Layout, State};
use davit_jit::{CompileError, Compiler};

use super::knowledge::{Knowledge, Setback};
use super::options::{Engine, Options};
use super::table::{Table, Unit};
use super::target::Target;
use super::translate::{Translation, Translator};
use crate::sync::lock;

/// Compiling waits for [`Options::hot_steps`] for each so many instructions, which keeps its cost to a small part of the
/// time spent interpreting. Another thread disturbs a guest much less than its own does.
const INSTRUCTIONS_PER_WAIT: u64 = 40;
const INSTRUCTIONS_PER_WAIT_IN_BACKGROUND: u64 = 1000;

/// A program that has been compiled once is known to run long, and waits this many times less.
const SOONER_AGAIN: u64 = 4;

/// That wait doubles with every few rounds of compiling, up to this many times.
const MAX_DOUBLINGS: u32 = 7;

/// As much as a main thread has, where the same code is compiled without `background`.
const COMPILER_STACK: usize = 8 << 20;

/// Held by the one thread that compiles in the background, for whichever program. More would slow the guests down.
static BACKGROUND: Mutex<()> = Mutex::new(());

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

/// The profile and native code of one [`Target`].
#[derive(Debug)]
pub struct CodeCache {
    target: Target,
    options: Options,
    /// The id of the newest table, which guests poll.
    newest: AtomicU64,
    pub(super) shared: Mutex<Shared>,
    /// Locked for a whole round of compiling, and before `shared`.
    pub(super) partition: Mutex<Partition>,
}

#[derive(Debug)]
pub(super) struct Shared {
    pub knowledge: Knowledge,
    table: Arc<Table>,
    /// Every unit there has been, if the options ask for explanations.
    history: Vec<Arc<Unit>>,
    /// The steps interpreted since the last round of compiling began.
    heat: u64,
    rounds: u32,
    is_compiling: bool,
    stats: Stats,
}

impl CodeCache {
    /// An empty cache.
    pub fn new(target: Target, options: Options) -> Arc<CodeCache> {
        let table = Arc::new(table_of(Vec::new(), &target, &options));
        let newest = AtomicU64::new(table.id);
        let knowledge = Knowledge::new(target.code_limit());
        let (history, stats) = Default::default();
        let shared = Mutex::new(Shared { knowledge, table, history, heat: 0, rounds: 0, is_compiling: false, stats });
        let partition = Mutex::new(Partition::new(options.max_part));
        Arc::new(CodeCache { target, options, newest, shared, partition })
    }

    /// The program.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// How it is run.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// About how much memory this cache holds now.
    pub fn footprint(&self) -> usize {
        let shared = lock(&self.shared);
        let profile = shared.knowledge.profile.footprint();
        size_of::<CodeCache>() + self.target.image.bytes.len() + profile + shared.table.footprint()
    }

    /// Every region compiled so far, oldest first. Empty unless [`Options::explain`] is set.
    pub fn history(&self) -> Vec<Arc<Unit>> {
        lock(&self.shared).history.clone()
    }

    pub(super) fn stats(&self) -> Stats {
        lock(&self.shared).stats
    }

    pub(super) fn newest_id(&self) -> u64 {
        self.newest.load(Ordering::Acquire)
    }

    pub(super) fn table(&self) -> Arc<Table> {
        Arc::clone(&lock(&self.shared).table)
    }

    /// Hears that a guest begins to trace after running unwatched.
    pub(super) fn sample(&self, state: &State) {
        let regs = state.layout().regs().map(|reg| (reg, state.header().regs[reg.index()])).collect();
        lock(&self.shared).knowledge.profile.sample(state.pc(), regs);
    }

    /// Takes in what a guest has seen while it used `table`, and compiles if that is due. `heat` is in steps.
    pub(super) fn report(
        self: &Arc<Self>,
        trace: &[u32],
        setbacks: &[(usize, Setback)],
        table: &Table,
        heat: u64,
        state: &State,
    ) {
        let mut shared = lock(&self.shared);
        shared.knowledge.profile.record(trace);
        // What went wrong in a unit that has been replaced since says nothing about its successor.
        let current = Arc::clone(&shared.table);
        for (unit, setback) in setbacks.iter().map(|&(unit, setback)| (&table.units[unit], setback)) {
            if current.id == table.id || current.units.iter().any(|other| Arc::ptr_eq(other, unit)) {
                shared.knowledge.learn(unit, setback, &current.units);
            }
        }
        shared.heat = shared.heat.saturating_add(heat);

        let sites = shared.knowledge.profile.sites();
        let wait = match shared.rounds {
            0 => self.options.hot_steps,
            rounds => {
                self.options.hot_steps.div_ceil(SOONER_AGAIN).saturating_mul(1 << (rounds / 2).min(MAX_DOUBLINGS))
            }
        };
        if shared.is_compiling || shared.heat < wait || !matches!(self.options.engine, Engine::Auto | Engine::Jit) {
            return;
        }
        let in_background = self.options.background && BACKGROUND.try_lock().is_ok();
        let size = sites.len().min(Partition::MAX_PART * 5) as u64;
        let per_wait = if in_background { INSTRUCTIONS_PER_WAIT_IN_BACKGROUND } else { INSTRUCTIONS_PER_WAIT };
        if shared.heat < wait.saturating_mul(size.div_ceil(per_wait)) {
            return;
        }
        // An instruction is shorter than this on every machine.
        let end_of_code = sites.iter().map(plan::Site::pc).max().unwrap_or(0) as usize + 16;
        let is_stale = sites.iter().any(|site| site.stale);
        (shared.heat, shared.is_compiling) = (0, is_stale);
        shared.rounds += u32::from(is_stale);
        drop(shared);

        if is_stale && in_background {
            let width = self.target.layout.space(Layout::MEMORY).cell.bytes();
            let (cache, code) = (Arc::clone(self), Code::of(state).into_owned(end_of_code * width));
            let spawned =
                std::thread::Builder::new().name("compiler".into()).stack_size(COMPILER_STACK).spawn(move || {
                    let _turn = lock(&BACKGROUND);
                    cache.compile_stale(&code);
                });
            if spawned.is_ok() {
                return;
            }
        }
        if is_stale {
            self.compile_stale(&Code::of(state));
        }
    }

    fn compile_stale(self: &Arc<Self>, code: &Code<'_>) {
        // Code that has hardly run twice is not worth a region of its own.
        let is_due =
            |part: &Part| part.stale && part.steps >= self.options.hot_steps.min(2 * part.members.len() as u64);
        self.compile(code, true, &is_due, &|| Arc::strong_count(self) == 1);
        lock(&self.shared).is_compiling = false;
    }

    /// Compiles the code that can be reached from the guest's `pc`, now.
    pub(super) fn compile_from(&self, state: &State) {
        let (code, pc) = (Code::of(state), state.pc());
        let mut shared = lock(&self.shared);
        let Knowledge { profile, volatile, .. } = &mut shared.knowledge;
        let Some(site) = profile.site_mut(pc) else { return };
        site.entry = true;
        // Empty memory is code too on some machines. It is taken in only as fast as the guest shows that it runs there.
        let limit = (self.target.image.bytes.len() + profile.sites().len() + 16).min(self.options.max_part);
        let lift = |pc| self.target.lift(&code, volatile, &self.options, pc);
        plan::explore(profile, &mut Lifter::new(&lift), pc, limit, false);
        drop(shared);
        self.compile(&code, false, &|part| part.members.contains(&pc), &|| false);
    }

    /// Compiles the chosen parts, hottest first, until nobody is left to run them.
    fn compile(
        &self,
        code: &Code<'_>,
        regrow: bool,
        is_chosen: &dyn Fn(&Part) -> bool,
        is_abandoned: &dyn Fn() -> bool,
    ) {
        let mut partition = lock(&self.partition);
        let began = Instant::now();
        // Guests go on reporting meanwhile. A part that they outdate is marked anew, and compiled in a later round.
        let profile = lock(&self.shared).knowledge.profile.clone();
        let parts: Vec<Part> = partition.update(&profile, regrow).into_iter().filter(is_chosen).collect();
        let members = parts.iter().flat_map(|part| &part.members).copied();
        lock(&self.shared).knowledge.profile.mark_fresh(members, &profile);

        let result = Compiler::host(self.options.verify).and_then(|compiler| {
            let translator = Translator::new(&self.target, &self.options, &compiler, &profile, code, &parts);
            lock(&self.shared).stats.compile_time += began.elapsed();
            parts.iter().take_while(|_| !is_abandoned()).try_for_each(|part| {
                let began = Instant::now();
                let translation = self.translate(&translator, part)?;
                let (instructions, bytes) =
                    (translation.members.len() as u64, translation.compiled.code().len() as u64);
                self.install(translation)?;
                let stats = &mut lock(&self.shared).stats;
                stats.regions += 1;
                stats.compiled_instructions += instructions;
                stats.code_bytes += bytes;
                stats.compile_time += began.elapsed();
                Ok(())
            })
        });
        // Without native code the interpreter gives the same results, and `--stats` shows that nothing ran natively.
        if let (Err(error), true) = (result, self.options.verify) {
            panic!("{error}");
        }
    }

    /// Translates a part to go with the regions installed so far. The caller holds `partition`.
    pub(super) fn translate(&self, translator: &Translator<'_>, part: &Part) -> Result<Translation, CompileError> {
        let (table, volatile) = {
            let shared = lock(&self.shared);
            (Arc::clone(&shared.table), shared.knowledge.volatile.clone())
        };
        translator.translate(part, &volatile, &|cell| table.units.iter().any(|unit| unit.is_made_from(cell)))
    }

    /// Gives guests a region, in place of those for the same instructions.
    pub(super) fn install(&self, mut translation: Translation) -> Result<(), CompileError> {
        let unchecked = std::mem::take(&mut translation.unchecked);
        let unit = Arc::new(Unit::new(translation, &self.target.layout)?);
        let mut shared = lock(&self.shared);
        let kept = shared.table.units.iter().filter(|old| unit.members.binary_search(&old.members[0]).is_err());
        let units = kept.chain([&unit]).cloned().collect();
        shared.table = Arc::new(table_of(units, &self.target, &self.options));
        shared.knowledge.volatile.extend(unchecked);
        shared.history.extend(self.options.explain.then_some(unit));
        self.newest.store(shared.table.id, Ordering::Release);
        Ok(())
    }
}

fn table_of(units: Vec<Arc<Unit>>, target: &Target, options: &Options) -> Table {
    Table::new(units, options.breakpoints.iter().copied().filter(|&pc| pc <= target.code_limit().into()))
}

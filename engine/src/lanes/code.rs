//! A plan for lanes with its kernels, which are compiled when first needed and shared by all threads.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use davit_ir::{Layout, RegSet};
use davit_jit::Compiler;
use davit_jit::lanes::{Costs, GroupFrame, Kernel, KernelRequest, Mode};
use davit_opt::lanes::{LanePlan, Uniformity};

use crate::fallback;
use crate::options::Options;
use crate::sync::lock;

/// The most sets of uniform registers that a block is compiled for. After that it makes do with the best that it has.
const MAX_VARIANTS: usize = 6;

/// A plan and its kernels.
pub struct LaneCode {
    /// The plan.
    pub plan: LanePlan,
    pub(super) frame: GroupFrame,
    /// The cells of memory in each of its rows.
    pub(super) cells_per_row: usize,
    /// The rows of memory that hold code, in order.
    pub(super) code_rows: Vec<usize>,
    /// The most steps that any block takes.
    pub(super) longest_block: u64,
    compiler: Compiler,
    options: Options,
    variants: Vec<Mutex<Vec<Arc<Variant>>>>,
    compile_nanos: AtomicU64,
}

/// One block, for one set of uniform registers.
pub struct Variant {
    /// The block's index in the plan.
    pub block: usize,
    /// What varies in it.
    pub uniformity: Uniformity,
    /// The uniform registers that it was asked for with. A round may not keep them all so.
    offered: RegSet,
    pub(super) costs: Costs,
    /// By mode. `None` is one that could not be compiled.
    kernels: [OnceLock<Option<Arc<Kernel>>>; Mode::ALL.len()],
}

impl Variant {
    /// The modes that it has been compiled in.
    pub fn modes(&self) -> impl Iterator<Item = Mode> {
        Mode::ALL.into_iter().filter(|&mode| self.kernels[mode as usize].get().is_some())
    }
}

impl LaneCode {
    /// `layout` is the guest's own, and `planning` the time that the plan took.
    pub(super) fn new(
        plan: LanePlan,
        layout: &Layout,
        compiler: Compiler,
        options: Options,
        planning: Duration,
    ) -> LaneCode {
        let [row, cell] = [&plan.layout, layout].map(|layout| layout.space(Layout::MEMORY).cell.bytes());
        let cells_per_row = row / cell;
        let rows = plan.code_cells.iter().map(|&cell| cell as usize / cells_per_row);
        // No lane can write beyond the rows that there are.
        let mut code_rows: Vec<usize> = rows.filter(|&row| row < plan.layout.space(Layout::MEMORY).len).collect();
        code_rows.dedup();
        LaneCode {
            frame: GroupFrame::of(&plan),
            cells_per_row,
            code_rows,
            longest_block: plan.blocks.iter().map(|block| block.most_steps).max().unwrap_or(0),
            compiler,
            options,
            variants: plan.blocks.iter().map(|_| Mutex::default()).collect(),
            compile_nanos: AtomicU64::new(planning.as_nanos() as u64),
            plan,
        }
    }

    /// The variants that have been needed so far, in the order of their blocks.
    pub fn variants(&self) -> Vec<Arc<Variant>> {
        self.variants.iter().flat_map(|variants| lock(variants).clone()).collect()
    }

    /// What a compiler needs for one kernel.
    pub fn request<'a>(&'a self, variant: &'a Variant, mode: Mode) -> KernelRequest<'a> {
        let (block, uniformity) = (&self.plan.blocks[variant.block], &variant.uniformity);
        KernelRequest { block, uniformity, mode, frame: &self.frame, code_rows: &self.code_rows }
    }

    /// The time that planning and compiling have taken so far.
    pub(super) fn compile_time(&self) -> Duration {
        Duration::from_nanos(self.compile_nanos.load(Ordering::Relaxed))
    }

    /// A variant of a block that needs no more than these registers to be `uniform`.
    pub(super) fn variant(&self, block: usize, uniform: RegSet) -> Arc<Variant> {
        let mut variants = lock(&self.variants[block]);
        let usable = variants.iter().filter(|variant| variant.offered - uniform == RegSet::default());
        let is_full = variants.len() >= MAX_VARIANTS;
        match usable.max_by_key(|variant| variant.offered.iter().count()) {
            Some(best) if best.offered == uniform || is_full => Arc::clone(best),
            _ => {
                let offered = if is_full { RegSet::default() } else { uniform };
                let uniformity = Uniformity::of(&self.plan.blocks[block], offered);
                let costs = Costs::of(&self.plan.blocks[block], &uniformity);
                let variant = Arc::new(Variant { block, uniformity, offered, costs, kernels: Default::default() });
                variants.push(Arc::clone(&variant));
                variant
            }
        }
    }

    /// The kernel, unless it cannot be compiled. `waited` grows by the time that this takes.
    #[inline]
    pub(super) fn kernel<'a>(
        &self,
        variant: &'a Variant,
        mode: Mode,
        waited: &mut Duration,
    ) -> Option<&'a Arc<Kernel>> {
        let kernel = &variant.kernels[mode as usize];
        kernel.get().unwrap_or_else(|| self.compile(variant, mode, waited)).as_ref()
    }

    #[cold]
    fn compile<'a>(&self, variant: &'a Variant, mode: Mode, waited: &mut Duration) -> &'a Option<Arc<Kernel>> {
        let began = Instant::now();
        let kernel = variant.kernels[mode as usize].get_or_init(|| {
            let kernel = self.compiler.compile_kernel(self.request(variant, mode)).and_then(|code| Kernel::new(&code));
            self.compile_nanos.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
            kernel.inspect_err(|error| fallback::report(error, &self.options)).ok().map(Arc::new)
        });
        *waited += began.elapsed();
        kernel
    }
}

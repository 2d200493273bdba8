//! One part of a program, from guest code to machine code.

use davit_ir::{Block, CellSet, Code, Edge, Inst, Op, Reason, Terminator};
use davit_jit::{CompileError, Compiled, Compiler};
use davit_opt::form::{
    CachedLifter, DataSegment, EdgeProfile, EntryConstants, MAX_INSTRUCTION_LEN, Part, RegionPlan, Request,
};
use davit_opt::passes::{self, Context, Watched};
use serde::{Deserialize, Serialize};

use crate::debug::Guards;
use crate::module::Module;
use crate::observer::{self, Explainer, Explanation};
use crate::options::Options;
use crate::stage::Stage;
use crate::watch_map::is_always_watched;

/// A compiled region and what it rests on, not yet mapped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Translation {
    /// The machine code.
    pub compiled: Compiled,
    /// The addresses of the instructions of its part, in order.
    pub members: Vec<u64>,
    /// The cells of memory that it was made from, in order, and their values.
    pub cells: Vec<(u64, u64)>,
    /// The addresses in other parts that it leaves for, in order.
    pub neighbours: Vec<u64>,
    /// The cells that it writes without a check, in order. No code may be compiled from them afterwards.
    pub unchecked: Vec<u64>,
    /// The cell from which up it may write any without a check.
    pub unchecked_from: Option<u64>,
    /// The instructions that it leaves to the interpreter, and that only halt or fault, in order.
    pub halts: Vec<u64>,
    /// Its IR, if the options ask for that.
    #[serde(skip)]
    pub explanation: Option<Explanation>,
}

/// The cells of memory that other regions are made from.
#[derive(Clone, Copy)]
pub(crate) struct OtherCode<'a> {
    pub contains: &'a dyn Fn(u64) -> bool,
    /// All lie below this one.
    pub end: u64,
}

/// What stays the same while the parts of a program are translated.
pub(crate) struct Translator<'a> {
    module: &'a Module,
    options: &'a Options,
    compiler: &'a Compiler,
    profile: &'a EdgeProfile,
    code: &'a Code<'a>,
    entry_constants: EntryConstants,
    /// The first cell above the image, and above any instruction that is known outside it.
    data_start: u64,
}

impl<'a> Translator<'a> {
    /// A translator for these `parts` of `profile`.
    pub fn new(
        module: &'a Module,
        options: &'a Options,
        compiler: &'a Compiler,
        profile: &'a EdgeProfile,
        code: &'a Code<'a>,
        parts: &[Part],
    ) -> Translator<'a> {
        let lift = |pc| module.lift(code, &CellSet::default(), options, pc);
        let entry_constants = EntryConstants::find(profile, parts, module.image.entry(), &module.layout, &lift);
        let image_end = module.image_bounds().end;
        let beyond_image = profile.highest().filter(|&pc| pc >= image_end);
        let data_start = beyond_image.map_or(image_end, |pc| pc + MAX_INSTRUCTION_LEN);
        Translator { module, options, compiler, profile, code, entry_constants, data_start }
    }

    /// Forms, optimises and lowers one region.
    pub fn translate(
        &self,
        part: &Part,
        volatile: &CellSet,
        others: OtherCode<'_>,
    ) -> Result<Translation, CompileError> {
        let Translator { module, options, profile, ref entry_constants, .. } = *self;
        if options.sabotage.active().fail_at.is_some_and(|pc| part.members.contains(&pc)) {
            return Err(CompileError::Libcall);
        }
        let layout = &*module.layout;
        let passes = options.passes;
        let guards = Guards::new(&options.watchpoints);
        let lift = |pc| {
            let mut lifted = module.lift(self.code, volatile, options, pc);
            if let Some(guards) = &guards {
                guards.insert(&mut lifted, layout);
            }
            lifted
        };
        let checks_stores = layout.executable_memory;
        let data_start = self.data_start.max(others.end);
        let request = Request {
            profile,
            part,
            entry_constants,
            start: module.image.entry(),
            barriers: &options.breakpoints,
            data_segment: checks_stores.then_some(DataSegment { layout, start: data_start }),
            passes,
        };
        let RegionPlan { mut region, cells, neighbours } = RegionPlan::new(request, &mut CachedLifter::new(&lift));
        let left_out = region.blocks.iter().filter(|block| block.end == Terminator::Jump(Edge::Deopt(Reason::Rare)));
        let halts = sorted(left_out.map(|block| block.pc).filter(|&pc| only_halts(&lift(pc).block)));
        let explainer = options.explain.then(Explainer::default);
        let notify = |stage: Stage<'_>| observer::notify(stage, layout, options, explainer.as_ref());
        notify(Stage::Formed(&mut region));

        let is_own = |cell| cells.binary_search_by_key(&cell, |it| it.0).is_ok();
        let is_watched = |cell| is_always_watched(layout, cell) || (others.contains)(cell) || is_own(cell);
        // The last instruction may reach past the image, and cell 0 may always be watched.
        let data_start = data_start.max(cells.last().map_or(1, |&(cell, _)| cell + 1));
        let watched = checks_stores.then_some(Watched { contains: &is_watched, data_start });
        let context = Context { layout, passes, watched };
        let unchecked = passes::optimise(&mut region, &context, &mut |pass, region| notify(Stage::Pass(pass, region)));
        if options.verify
            && let Some(watched) = watched
            && let Err(error) = region.verify_barriers(layout, &|cells| unchecked.is_exempt(cells, watched))
        {
            panic!("the optimiser made bad IR: {error}\n{}", region.display(layout));
        }

        let mut compiled = self.compiler.compile(&region, layout, passes)?;
        notify(Stage::Compiled(&region, &mut compiled));
        Ok(Translation {
            compiled,
            members: sorted(part.members.iter().copied()),
            cells,
            neighbours: sorted(neighbours),
            unchecked: sorted(unchecked.cells),
            unchecked_from: unchecked.from,
            halts,
            explanation: explainer.map(Explainer::finish),
        })
    }
}

/// Whether an instruction ends the run and touches no cell. One that loads could be another by the time that it runs.
fn only_halts(block: &Block) -> bool {
    let touches_cells = |inst: &Inst| matches!(inst.op, Op::Load(_) | Op::Store(..) | Op::Scale(..));
    matches!(block.end, Terminator::Halt(_)) && !block.insts.iter().any(touches_cells)
}

pub(crate) fn sorted(numbers: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers
}

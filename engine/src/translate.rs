//! One part of a program, from guest code to machine code.

use davit_ir::{Block, CellSet, Code, Edge, Inst, Op, Reason, Terminator};
use davit_jit::{CompileError, Compiled, Compiler};
use davit_opt::form::{CachedLifter, EdgeProfile, EntryConstants, Part, RegionPlan, Request};
use davit_opt::passes::{self, Context};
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
    /// The instructions that it leaves to the interpreter, and that only halt or fault, in order.
    pub halts: Vec<u64>,
    /// Its IR, if the options ask for that.
    #[serde(skip)]
    pub explanation: Option<Explanation>,
}

/// What stays the same while the parts of a program are translated.
pub(crate) struct Translator<'a> {
    module: &'a Module,
    options: &'a Options,
    compiler: &'a Compiler,
    profile: &'a EdgeProfile,
    code: &'a Code<'a>,
    entry_constants: EntryConstants,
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
        Translator { module, options, compiler, profile, code, entry_constants }
    }

    /// Forms, optimises and lowers one region. `is_code` says whether other regions were made from a cell.
    pub fn translate(
        &self,
        part: &Part,
        volatile: &CellSet,
        is_code: &dyn Fn(u64) -> bool,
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
        let request = Request {
            profile,
            part,
            entry_constants,
            start: module.image.entry(),
            barriers: &options.breakpoints,
            passes,
        };
        let RegionPlan { mut region, cells, neighbours } = RegionPlan::new(request, &mut CachedLifter::new(&lift));
        let left_out = region.blocks.iter().filter(|block| block.end == Terminator::Jump(Edge::Deopt(Reason::Rare)));
        let halts = sorted(left_out.map(|block| block.pc).filter(|&pc| only_halts(&lift(pc).block)));
        let explainer = options.explain.then(Explainer::default);
        let notify = |stage: Stage<'_>| observer::notify(stage, layout, options, explainer.as_ref());
        notify(Stage::Formed(&mut region));

        let watched = |cell: u64| {
            is_always_watched(layout, cell) || is_code(cell) || cells.binary_search_by_key(&cell, |it| it.0).is_ok()
        };
        let checks_stores = layout.executable_memory;
        let context = Context { layout, passes, watched: checks_stores.then_some(&watched) };
        let unchecked = passes::optimise(&mut region, &context, &mut |pass, region| notify(Stage::Pass(pass, region)));
        if options.verify
            && checks_stores
            && let Err(error) = region.verify_barriers(layout, &|cell| unchecked.contains(&cell) && !watched(cell))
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
            unchecked: sorted(unchecked),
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

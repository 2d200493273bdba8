//! One part of a program, from guest code to machine code.

use davit_ir::passes::{self, Context, Pass};
use davit_ir::plan::{Arrivals, Lifter, Part, Plan, Profile, Request};
use davit_ir::{CellSet, Code, Layout, Region};
use davit_jit::{CompileError, Compiled, Compiler, Location};
use serde::{Deserialize, Serialize};

use super::options::Options;
use super::target::Target;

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
    /// Its IR, if the options ask for that.
    #[serde(skip)]
    pub explanation: Option<Explanation>,
}

/// How a region came to its machine code.
#[derive(Clone, Debug)]
pub struct Explanation {
    /// The IR as planned.
    pub before: Region,
    /// The IR as compiled.
    pub after: Region,
    /// The guest instruction behind each stretch of the code.
    pub locations: Vec<Location>,
}

/// What stays the same while the parts of a program are translated.
pub(super) struct Translator<'a> {
    target: &'a Target,
    options: &'a Options,
    compiler: &'a Compiler,
    profile: &'a Profile,
    code: &'a Code<'a>,
    arrivals: Arrivals,
}

impl<'a> Translator<'a> {
    /// A translator for these `parts` of `profile`.
    pub fn new(
        target: &'a Target,
        options: &'a Options,
        compiler: &'a Compiler,
        profile: &'a Profile,
        code: &'a Code<'a>,
        parts: &[Part],
    ) -> Translator<'a> {
        let lift = |pc| target.lift(code, &CellSet::default(), options, pc);
        let arrivals = Arrivals::find(profile, parts, target.image.base, &target.layout, &lift);
        Translator { target, options, compiler, profile, code, arrivals }
    }

    /// `is_code` says whether other regions were made from a cell.
    pub fn translate(
        &self,
        part: &Part,
        volatile: &CellSet,
        is_code: &dyn Fn(u64) -> bool,
    ) -> Result<Translation, CompileError> {
        let Translator { target, options, profile, ref arrivals, .. } = *self;
        let (layout, passes) = (&*target.layout, options.passes);
        let lift = |pc| target.lift(self.code, volatile, options, pc);
        let request =
            Request { profile, part, arrivals, start: target.image.base, barriers: &options.breakpoints, passes };
        let Plan { mut region, cells, neighbours } = Plan::new(request, &mut Lifter::new(&lift));
        let before = options.explain.then(|| region.clone());

        let watched = |cell: u64| {
            is_always_watched(layout, options, cell)
                || is_code(cell)
                || cells.binary_search_by_key(&cell, |it| it.0).is_ok()
        };
        let checks_stores = layout.executable_memory || !options.watchpoints.is_empty();
        let context = Context { layout, passes, watched: checks_stores.then_some(&watched) };
        let unchecked = passes::optimise(&mut region, &context, &mut |pass, region| self.after_pass(pass, region));

        let mut compiled = self.compiler.compile(&region, layout, passes)?;
        if let Some(tamper) = options.sabotage.active().exit {
            compiled.exits.iter_mut().for_each(tamper);
        }
        let locations = std::mem::take(&mut compiled.locations);
        let explanation = before.map(|before| Explanation { before, after: region, locations });
        let (members, neighbours, unchecked) = (sorted(part.members.clone()), sorted(neighbours), sorted(unchecked));
        Ok(Translation { compiled, members, cells, neighbours, unchecked, explanation })
    }

    fn after_pass(&self, pass: Pass, region: &mut Region) {
        let layout = &self.target.layout;
        if self.options.verify
            && let Err(error) = region.verify(layout)
        {
            panic!("the pass `{pass}` made bad IR: {error}\n{}", region.display(layout));
        }
        if let Some((_, tamper)) = self.options.sabotage.active().after_pass.filter(|&(chosen, _)| chosen == pass) {
            tamper(region);
        }
    }
}

/// Whether native code must leave stores to a cell alone even if no code is there. Memory that wraps has a copy of its
/// first cell after its last, which only an interpreter's store is followed by an update of.
pub(super) fn is_always_watched(layout: &Layout, options: &Options, cell: u64) -> bool {
    let memory = layout.space(Layout::MEMORY);
    cell >= memory.len as u64 || (memory.wraps && cell == 0) || options.watchpoints.contains(&(cell as usize))
}

fn sorted(numbers: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers
}

//! What an object needs besides the regions, as it has no interpreter.

use std::collections::BTreeSet;

use davit_ir::{
    Block, Builder, CellSet, Code, Edge, Inst, Insts, Layout, Lifted, Op, Reason, State, Stop, Terminator, Value,
};
use davit_jit::Compiler;
use davit_jit::object::{Beyond, Embedding};
use davit_opt::form::Site;

use super::precompiled::Precompiled;
use super::training::Trained;
use crate::module::Module;
use crate::options::{Engine, Options};
use crate::watch_map;

impl Trained {
    /// Compiles the contents of an object. It has single instructions as they were both before and after training.
    pub fn embedding(&self, compiler: &Compiler) -> Embedding {
        let Precompiled { regions, profile, .. } = self.compile(compiler);
        let module = self.module();
        let options = Options::new(Engine::Auto);
        let lifter = StepLifter { module, options: &options };
        let mut instructions: Vec<Vec<Block>> = Vec::new();
        for state in [&self.start, &self.end] {
            let code = state.code();
            let addresses = lifter.addresses(state, profile.sites().iter().map(Site::pc));
            add_new(&mut instructions, addresses.iter().map(|&pc| lifter.checking(&code, pc)));
            add_new(&mut instructions, addresses.iter().filter_map(|&pc| lifter.halting(&code, pc)));
        }

        let (mut start, seeded) = (module.boot(0), module.boot(1));
        let seed = module.layout.regs().find(|&reg| start.reg(reg) != seeded.reg(reg));
        let beyond = lifter.beyond(&start.code());
        let code_cells = regions.iter().flat_map(|region| &region.cells).map(|&(cell, _)| cell as usize);
        watch_map::draw(&mut start, &options, code_cells.map(|cell| cell..cell + 1));
        let regions = regions.into_iter().map(|region| (region.compiled, region.cells)).collect();
        Embedding { start, seed, regions, instructions, beyond }
    }
}

/// Adds a list of the `blocks` that no earlier one has. All are in the order of their addresses.
fn add_new(lists: &mut Vec<Vec<Block>>, blocks: impl Iterator<Item = Block>) {
    let has = |list: &[Block], block: &Block| {
        list.binary_search_by_key(&block.pc, |other| other.pc).is_ok_and(|index| list[index] == *block)
    };
    let new = blocks.filter(|block| !lists.iter().any(|list| has(list, block))).collect();
    lists.push(new);
}

/// Lifts the instructions of an object's stepper.
struct StepLifter<'a> {
    module: &'a Module,
    options: &'a Options,
}

impl StepLifter<'_> {
    fn lift(&self, code: &Code<'_>, volatile: &CellSet, pc: u64) -> Lifted {
        self.module.lift(code, volatile, self.options, pc)
    }

    /// The addresses to compile: the `known` ones, all of the image read as code, and where fixed jumps lead from
    /// those.
    fn addresses(&self, state: &State, known: impl Iterator<Item = u64>) -> BTreeSet<u64> {
        let code = state.code();
        let image = self.module.image_bounds();
        let swept = self.module.instructions_from(state, image.start).take_while(|&pc| pc <= image.end);
        let mut waiting: Vec<u64> = known.chain(swept).collect();
        if !self.module.layout.executable_memory {
            // Read-only code is all there can be, so it is worth having whole.
            waiting.extend(0..self.beyond(&code).map_or(image.end, |beyond| beyond.start));
        }
        let mut found = BTreeSet::new();
        while let Some(pc) = waiting.pop() {
            if pc >= u64::from(self.module.code_limit()) {
                continue;
            }
            let is_new = found.insert(pc);
            if is_new && image.contains(&pc) {
                let block = self.lift(&code, &CellSet::default(), pc).block;
                waiting
                    .extend(block.edges().filter_map(|edge| if let Edge::Leave(to) = edge { Some(to) } else { None }));
            }
        }
        found
    }

    /// The instruction at `pc`, relying on none of its cells.
    fn checking(&self, code: &Code<'_>, pc: u64) -> Block {
        let mut volatile = CellSet::default();
        loop {
            let Lifted { block, cells, .. } = self.lift(code, &volatile, pc);
            if cells.is_empty() {
                return block;
            }
            volatile.extend(cells.iter().map(|&(cell, _)| cell));
        }
    }

    /// The instruction at `pc` if it halts, behind a check of all its cells. A jump to itself halts on some machines,
    /// and is only seen to if its operand is relied on.
    fn halting(&self, code: &Code<'_>, pc: u64) -> Option<Block> {
        let Lifted { block, cells, .. } = self.lift(code, &CellSet::default(), pc);
        let volatile = cells.iter().map(|&(cell, _)| cell).collect();
        matches!(block.end, Terminator::Halt(_)).then(|| {
            let mut checks = Builder::new(&self.module.layout, code, &volatile, pc);
            for &(cell, _) in &cells {
                checks.fetch(Layout::MEMORY, cell);
            }
            let next = checks.goto(pc);
            let mut insts = checks.finish(next).block.insts;
            // Both begin with the same step.
            let added = insts.len() as u32 - 1;
            let moved = |value: Value| Value(value.0 + added);
            insts.extend(block.insts[1..].iter().map(|inst| Inst { op: inst.op.map(moved), ..*inst }));
            Block { insts, end: block.end.map(moved), ..block }
        })
    }

    /// Past its code a machine stops, in a way that can depend only on whether the address is aligned.
    fn beyond(&self, code: &Code<'_>) -> Option<Beyond> {
        let limit = u64::from(self.module.code_limit()).next_multiple_of(2);
        let stops = [self.plain_stop(code, limit)?, self.plain_stop(code, limit + 1)?];
        let is_alike = |&pc: &u64| self.plain_stop(code, pc) == Some(stops[pc as usize % 2]);
        Some(Beyond { start: (0..limit).rev().take_while(is_alike).last().unwrap_or(limit), stops })
    }

    /// How the instruction at `pc` stops the guest, if it does that whatever the state, and nothing else.
    fn plain_stop(&self, code: &Code<'_>, pc: u64) -> Option<Stop> {
        let Lifted { block, cells, .. } = self.lift(code, &CellSet::default(), pc);
        let is_plain = cells.is_empty() && block.insts.iter().all(|inst| matches!(inst.op, Op::Step(_) | Op::Const(_)));
        match block.end {
            Terminator::Halt(code) if is_plain => Some(Stop::Halted(block.insts.constant(code)? as u16)),
            Terminator::Jump(Edge::Deopt(Reason::Fault(fault))) if is_plain => Some(Stop::Fault(fault)),
            _ => None,
        }
    }
}

//! What an object needs besides the regions, as it has no interpreter.

use std::collections::BTreeSet;

use davit_ir::plan::Site;
use davit_ir::{Block, Builder, CellSet, Code, Edge, End, Inst, Insts, Layout, Lifted, Op, Reason, State, Stop, Value};
use davit_jit::CompileError;
use davit_jit::object::{Beyond, Embedding};

use super::Precompiled;
use super::reach::image_addresses;
use crate::engine::options::{Engine, Options};
use crate::engine::target::Target;

impl Precompiled {
    /// The contents of an object. Single instructions are compiled as each of `states` has them.
    pub fn embedding(self, target: &Target, states: &[&State]) -> Result<Embedding, CompileError> {
        let options = Options::new(Engine::Auto);
        let source = Source { target, options: &options };
        let mut instructions: Vec<Vec<Block>> = Vec::new();
        for state in states {
            let code = Code::of(state);
            let addresses = source.addresses(state, self.profile.sites().iter().map(Site::pc));
            add_new(&mut instructions, addresses.iter().map(|&pc| source.checking(&code, pc)));
            add_new(&mut instructions, addresses.iter().filter_map(|&pc| source.halting(&code, pc)));
        }

        let (mut start, seeded) = (target.boot(0), target.boot(1));
        let seed = target.layout.regs().find(|&reg| start.reg(reg) != seeded.reg(reg));
        let beyond = source.beyond(&Code::of(&start));
        let regions = self.regions.iter().map(|region| (region.compiled.clone(), region.cells.clone())).collect();
        self.into_cache(target.clone(), options.clone())?.table().draw_watch_map(&mut start, &options);
        start.scratch().watch_owner = 0;
        Ok(Embedding { start, seed, regions, instructions, beyond })
    }
}

/// Adds a list of the `blocks` that no earlier one has. All are in the order of their addresses.
fn add_new(lists: &mut Vec<Vec<Block>>, blocks: impl Iterator<Item = Block>) {
    let has = |list: &[Block], block: &Block| {
        list.binary_search_by_key(&block.pc, |other| other.pc).is_ok_and(|place| list[place] == *block)
    };
    let new = blocks.filter(|block| !lists.iter().any(|list| has(list, block))).collect();
    lists.push(new);
}

struct Source<'a> {
    target: &'a Target,
    options: &'a Options,
}

impl Source<'_> {
    fn lift(&self, code: &Code<'_>, volatile: &CellSet, pc: u64) -> Lifted {
        self.target.lift(code, volatile, self.options, pc)
    }

    /// Those that are `known`, those of the whole image read as code, and where fixed jumps lead from them.
    fn addresses(&self, state: &State, known: impl Iterator<Item = u64>) -> BTreeSet<u64> {
        let (Target { machine, config, layout, .. }, code) = (self.target, Code::of(state));
        let image = image_addresses(self.target);
        let next = |&pc: &u64| machine.hardware.describe(state, config, pc).map(|(_, next)| next).filter(|&it| it > pc);
        let swept = std::iter::successors(Some(image.start), next).take_while(|pc| *pc <= image.end);
        let mut waiting: Vec<u64> = known.chain(swept).collect();
        if !layout.executable_memory {
            // Read-only code is all there can be, so it is worth having whole.
            waiting.extend(0..self.beyond(&code).map_or(image.end, |beyond| beyond.start));
        }
        let mut found = BTreeSet::new();
        while let Some(pc) = waiting.pop() {
            if pc < u64::from(self.target.code_limit()) && found.insert(pc) && image.contains(&pc) {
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
        matches!(block.end, End::Halt(_)).then(|| {
            let mut checks = Builder::new(&self.target.layout, code, &volatile, pc);
            cells.iter().for_each(|&(cell, _)| _ = checks.fetch(Layout::MEMORY, cell));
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
        let limit = u64::from(self.target.code_limit()).next_multiple_of(2);
        let stops = [self.plain_stop(code, limit)?, self.plain_stop(code, limit + 1)?];
        let is_alike = |&pc: &u64| self.plain_stop(code, pc) == Some(stops[pc as usize % 2]);
        Some(Beyond { start: (0..limit).rev().take_while(is_alike).last().unwrap_or(limit), stops })
    }

    /// How the instruction at `pc` stops the guest, if it does that whatever the state, and nothing else.
    fn plain_stop(&self, code: &Code<'_>, pc: u64) -> Option<Stop> {
        let Lifted { block, cells, .. } = self.lift(code, &CellSet::default(), pc);
        let is_plain = cells.is_empty() && block.insts.iter().all(|inst| matches!(inst.op, Op::Step(_) | Op::Const(_)));
        match block.end {
            End::Halt(code) if is_plain => Some(Stop::Halt(block.insts.constant(code)? as u16)),
            End::Jump(Edge::Defer(Reason::Fault(fault))) if is_plain => Some(Stop::Fault(fault)),
            _ => None,
        }
    }
}

//! Joins lifted instructions that follow one another into a basic block.
//!
//! Block merging would do that too. Doing it first spares the passes before it a graph with a node for each instruction.

use davit_ir::{Block, Inst, Insts, MAX_REGISTERS, Op, Value};

/// A block under construction. Its buffers serve one block after another.
pub(super) struct BasicBlock {
    insts: Vec<Inst>,
    /// The value that the block has last written to each register.
    written: [Option<Value>; MAX_REGISTERS],
    /// What each value of the latest instruction has become.
    renamed: Vec<Value>,
}

impl BasicBlock {
    pub fn new() -> BasicBlock {
        BasicBlock { insts: Vec::new(), written: [None; _], renamed: Vec::new() }
    }

    /// Adds the operations of an instruction.
    pub fn append(&mut self, instruction: &Block) {
        self.renamed.clear();
        for &Inst { ty, op } in &instruction.insts {
            let op = op.map(|value| self.renamed[value.index()]);
            let existing = match op {
                Op::Get(reg) => self.written[reg.index()],
                // On some machines most operations are writes of the 0 that a flag has already.
                Op::Set(reg, new) => self.written[reg.index()].filter(|&old| self.is_same_constant(old, new)),
                _ => None,
            };
            let value = existing.unwrap_or_else(|| self.push(Inst { ty, op }));
            self.renamed.push(value);
        }
    }

    fn is_same_constant(&self, a: Value, b: Value) -> bool {
        self.insts.constant(a).is_some_and(|number| self.insts.constant(b) == Some(number))
    }

    fn push(&mut self, inst: Inst) -> Value {
        if let Op::Set(reg, value) = inst.op {
            self.written[reg.index()] = Some(value);
        }
        self.insts.push(inst);
        Value(self.insts.len() as u32 - 1)
    }

    /// The block that begins as the instruction `first` does, and ends as `last`, which was the last to be added.
    pub fn take(&mut self, first: Block, last: &Block) -> Block {
        let block =
            Block { insts: self.insts.clone(), end: last.end.map(|value| self.renamed[value.index()]), ..first };
        self.insts.clear();
        self.written = [None; _];
        block
    }
}

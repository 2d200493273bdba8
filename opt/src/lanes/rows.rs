//! Legalises memory for lanes: every access becomes one to a single row.
//!
//! Memory is interleaved. A row holds one element of every lane, so that an address which is the same in all lanes is
//! one vector access. Where a program uses a space of bytes only for whole words, the element is a word:
//!
//! ```text
//! v2 = load.i16 memory[v1]    =>    v2 = and v1, 1
//!                                   v3 = ne v2, 0
//!                                   if v3: defer rare
//!                                   v4 = shr v1, 1
//!                                   v5 = load.i16 memory[v4]
//! ```
//!
//! Otherwise it is a cell, and wider accesses are split. A large space keeps only its first rows, and a lane fails a
//! check beyond them.

use davit_ir::{
    Address, BinOp, Block, BranchProfile, Cond, Edge, Extent, Fault, Inst, Insts, Layout, MAX_SPACES, Op, Reason,
    Region, Space, Ty, Value,
};
use rustc_hash::FxHashMap;

/// The most rows of a space, and of a private stack. They bound the address space that a group of lanes takes.
const MAX_ROWS: usize = 1 << 16;
const MAX_STACK_ROWS: usize = 1 << 12;

/// Rewrites the accesses, and returns the layout that they are now valid for.
pub(super) fn legalise(region: &mut Region, layout: &Layout, misaligned: [bool; MAX_SPACES]) -> Layout {
    let mut rows = layout.clone();
    for (id, space) in layout.space_ids().zip(&mut rows.spaces) {
        let mut types = Vec::new();
        let mut is_aligned = !misaligned[id.index()];
        for block in &region.blocks {
            for inst in &block.insts {
                if let Op::Load(address) | Op::Store(address, _) = inst.op
                    && address.space == id
                {
                    types.push(inst.ty);
                    is_aligned &= block.insts.constant(address.index).unwrap_or(0) % cells_in(inst.ty, space) == 0;
                }
            }
        }
        types.dedup();
        let element = match types[..] {
            [only] if is_aligned => only,
            _ => space.cell,
        };
        // The host reads and writes memory, whether or not the program does.
        let is_used = !types.is_empty() || id == Layout::MEMORY;
        let most = if matches!(space.extent, Extent::Below(_)) { MAX_STACK_ROWS } else { MAX_ROWS };
        let len = if is_used { all_rows(space, element).min(most) } else { 0 };
        *space = Space { cell: element, len, wraps: false, ..*space };
    }
    for block in &mut region.blocks {
        rewrite(block, layout, &rows);
    }
    rows
}

fn cells_in(ty: Ty, space: &Space) -> u64 {
    (ty.bytes() / space.cell.bytes()) as u64
}

/// The rows that would hold all of a space.
fn all_rows(space: &Space, element: Ty) -> usize {
    (space.index_mask() + 1).div_ceil(cells_in(element, space)) as usize
}

fn rewrite(block: &mut Block, layout: &Layout, rows: &Layout) {
    let mut out = Rewriter { insts: Vec::new(), numbered: FxHashMap::default() };
    let mut copies: Vec<Value> = Vec::with_capacity(block.insts.len());
    for &Inst { ty, op } in &block.insts {
        let spaces = |address: Address| (layout.space(address.space), rows.space(address.space));
        copies.push(match op.map(|value| copies[value.index()]) {
            Op::Load(address) => out.load(ty, address, spaces(address)),
            Op::Store(address, value) => out.store(ty, address, value, spaces(address)),
            op if op.is_pure() => out.once(ty, op),
            op => out.push(ty, op),
        });
    }
    block.end = block.end.map(|value| copies[value.index()]);
    block.insts = out.insts;
}

struct Rewriter {
    insts: Vec<Inst>,
    /// Value numbering, so that a load and a store of one address share their arithmetic and checks.
    numbered: FxHashMap<Inst, Value>,
}

impl Rewriter {
    fn load(&mut self, ty: Ty, address: Address, (space, rows): (&Space, &Space)) -> Value {
        let mut whole = None;
        for (index, shift) in self.rows_of(ty, address.index, space, rows) {
            let part = self.push(rows.cell, Op::Load(Address { index, ..address }));
            let part = self.resize(ty, part);
            let part = self.binary(BinOp::Shl, part, shift);
            whole = Some(whole.map_or(part, |whole| self.once(ty, Op::Binary(BinOp::Or, whole, part))));
        }
        whole.expect("an access has a row")
    }

    fn store(&mut self, ty: Ty, address: Address, value: Value, (space, rows): (&Space, &Space)) -> Value {
        for (index, shift) in self.rows_of(ty, address.index, space, rows) {
            let part = self.binary(BinOp::Shr, value, shift);
            let part = self.resize(rows.cell, part);
            self.push(rows.cell, Op::Store(Address { index, ..address }, part));
        }
        value
    }

    /// Each row of an access, with the place of its bits in the value.
    fn rows_of(&mut self, ty: Ty, index: Value, space: &Space, rows: &Space) -> Vec<(Value, u64)> {
        let cells = cells_in(ty, space);
        let parts: Vec<(Value, u64)> = if rows.cell == ty {
            if cells > 1 {
                let excess = self.binary(BinOp::And, index, cells - 1);
                self.fail_if(Cond::NE, excess, 0, Reason::Rare);
            }
            vec![(self.binary(BinOp::Shr, index, cells.ilog2().into()), 0)]
        } else {
            let is_narrow = self.insts.ty(index).mask() < space.index_mask();
            let index = if is_narrow { self.resize(Ty::I32, index) } else { index };
            let must_wrap = space.wraps && self.insts.ty(index).mask() > space.index_mask();
            let part = |cell| {
                let index = self.binary(BinOp::Add, index, cell);
                let index = if must_wrap { self.binary(BinOp::And, index, space.index_mask()) } else { index };
                let rank = if space.big_endian { cells - 1 - cell } else { cell };
                (index, rank * u64::from(space.cell.bits()))
            };
            (0..cells).map(part).collect()
        };
        for &(row, _) in &parts {
            if rows.len < all_rows(space, rows.cell) && self.insts.ty(row).mask() >= rows.len as u64 {
                self.fail_if(Cond::UGE, row, rows.len as u64, Reason::Fault(Fault::BadAddress));
            }
        }
        parts
    }

    fn fail_if(&mut self, cond: Cond, value: Value, number: u64, reason: Reason) {
        let number = self.once(self.insts.ty(value), Op::Const(number));
        let fails = self.once(Ty::I1, Op::Compare(cond, value, number));
        if self.insts.constant(fails) != Some(0) {
            self.once(Ty::I1, Op::Branch(fails, Edge::Deopt(reason), BranchProfile::default()));
        }
    }

    /// Every operation that is used here leaves a value as it is when the number is 0, except `and`.
    fn binary(&mut self, op: BinOp, value: Value, number: u64) -> Value {
        if number == 0 && op != BinOp::And {
            return value;
        }
        let ty = self.insts.ty(value);
        let number = self.once(ty, Op::Const(number));
        self.once(ty, Op::Binary(op, value, number))
    }

    fn resize(&mut self, ty: Ty, value: Value) -> Value {
        if self.insts.ty(value) == ty { value } else { self.once(ty, Op::Resize(value)) }
    }

    fn once(&mut self, ty: Ty, op: Op) -> Value {
        let result = op.evaluate(ty, |value| Some((self.insts.constant(value)?, self.insts.ty(value))));
        let inst = Inst { ty, op: result.map_or(op, Op::Const) };
        if let Some(&value) = self.numbered.get(&inst) {
            return value;
        }
        let value = self.push(inst.ty, inst.op);
        self.numbered.insert(inst, value);
        value
    }

    fn push(&mut self, ty: Ty, op: Op) -> Value {
        self.insts.push(Inst { ty, op });
        Value(self.insts.len() as u32 - 1)
    }
}

//! Scalarisation: what has no vector form, such as a gather or a scatter, is done for one lane at a time within a
//! vector loop. Its operands go to the stack, and its results are put into a vector again.

use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlot, StackSlotData, StackSlotKind, types};
use davit_ir::{Address, BinOp, Inst, Ty, Value};
use rustc_hash::FxHashMap;

use super::lowerer::{IN_GROUP, Place};
use super::simd::{Chunk, VECTOR};
use super::vector::Body;
use crate::scalar::{Scalar, clif_type};

impl Body<'_, '_> {
    pub fn gather(&mut self, address: Address, ty: Ty) -> Chunk {
        let (offsets, first) = (self.row_offsets(address, false), self.first_row(address, ty));
        self.assemble(ty, |this, lane| {
            let offset = this.offset_of(offsets, lane);
            let place = this.element_at(first, offset, lane * ty.bytes());
            this.f.load(clif_type(ty), place)
        })
    }

    /// `needs_marks` unless the rows have been marked before the loop.
    pub fn scatter(&mut self, address: Address, value: Value, needs_marks: bool) {
        let ty = self.f.ty(value);
        let (offsets, first) = (self.row_offsets(address, self.is_masked()), self.first_row(address, ty));
        let (chunk, per_vector) = (self.f.uniformity.varies(value).then(|| self.operand(value)), VECTOR / ty.bytes());
        for lane in 0..self.width {
            let offset = self.offset_of(offsets, lane);
            if needs_marks {
                let shift = self.f.rows(address.space).log_stride();
                let row = self.f.b.ins().ushr_imm_u(offset, i64::from(shift));
                self.f.mark(address.space, row);
            }
            let place = self.element_at(first, offset, lane * ty.bytes());
            let element = match &chunk {
                Some(chunk) => self.f.b.ins().extractlane(chunk.vectors[lane / per_vector], (lane % per_vector) as u8),
                None => self.f.scalar(value),
            };
            self.f.store(element, place);
        }
    }

    /// Puts on the stack how far each lane's row lies from the first, in 32 bits, and gives the address. Every row
    /// exists. If `diverts`, the lanes that are not active get the spare row, where a store does no harm.
    fn row_offsets(&mut self, address: Address, diverts: bool) -> clif::Value {
        if let (Some(&offsets), false) = (self.known.row_offsets.get(&address), diverts) {
            return offsets;
        }
        let (rows, index) = (*self.f.rows(address.space), self.operand(address.index));
        let mut row = self.simd().resize(&index, Ty::I32, false);
        if self.f.ranges.of(address.index).max() >= rows.len as u64 {
            let last = self.simd().constant(Ty::I32, rows.len as u64 - 1);
            row = self.simd().binary(BinOp::And, &row, &last);
        }
        if diverts {
            let (active, spare) = (self.active_mask(Ty::I32), self.simd().constant(Ty::I32, rows.len as u64));
            row = self.simd().select(&active, &row, &spare);
        }
        let offsets = self.simd().shift_by_number(BinOp::Shl, &row, rows.log_stride());
        let slot = self.spill(&offsets);
        let offsets = self.f.b.ins().stack_addr(types::I64, slot, 0);
        if !diverts {
            self.known.row_offsets.insert(address, offsets);
        }
        offsets
    }

    /// The chunk's first element in the first row of a space.
    fn first_row(&mut self, address: Address, ty: Ty) -> Place {
        self.f.element((self.f.group, self.f.rows(address.space).first.start), ty, self.lane, 0)
    }

    fn offset_of(&mut self, offsets: clif::Value, lane: usize) -> clif::Value {
        self.f.b.ins().uload32(IN_GROUP, offsets, (lane * size_of::<u32>()) as i32)
    }

    fn element_at(&mut self, first: Place, offset: clif::Value, further: usize) -> Place {
        (self.f.b.ins().iadd(first.0, offset), first.1 + further)
    }

    pub fn scalarise(&mut self, inst: Inst) -> Chunk {
        self.assemble(inst.ty.max(Ty::I8), |this, lane| {
            let mut operands = FxHashMap::default();
            inst.op.for_each_operand(|value| {
                _ = operands.insert(value, (this.lane_of(value, lane), this.f.ranges.of(value)))
            });
            let result = Scalar(&mut this.f.b).pure(inst, |value| operands[&value]);
            if inst.ty == Ty::I1 { this.f.b.ins().ineg(result) } else { result }
        })
    }

    /// The chunk of the scalars that `element` gives for each lane.
    fn assemble(&mut self, ty: Ty, mut element: impl FnMut(&mut Self, usize) -> clif::Value) -> Chunk {
        let mut chunk = self.simd().constant(ty, 0);
        let per_vector = VECTOR / ty.bytes();
        for lane in 0..self.width {
            let scalar = element(self, lane);
            let vector = &mut chunk.vectors[lane / per_vector];
            *vector = self.f.b.ins().insertlane(*vector, scalar, (lane % per_vector) as u8);
        }
        chunk
    }

    /// One lane of a value as a scalar. Loading it from the stack is cheaper than extracting it from a register.
    fn lane_of(&mut self, value: Value, lane: usize) -> clif::Value {
        if !self.f.uniformity.varies(value) {
            return self.f.scalar(value);
        }
        let ty = self.f.ty(value);
        let slot = self.known.spilled.get(&value).copied().unwrap_or_else(|| {
            let chunk = self.operand(value);
            self.spill(&chunk)
        });
        self.known.spilled.insert(value, slot);
        let element = self.f.b.ins().stack_load(types::I64, clif_type(ty), slot, (lane * ty.bytes()) as i32);
        if ty == Ty::I1 { self.f.b.ins().band_imm_u(element, 1) } else { element }
    }

    fn spill(&mut self, chunk: &Chunk) -> StackSlot {
        let size = (chunk.vectors.len() * VECTOR) as u32;
        let slot = self.f.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, size, 4));
        for (index, &vector) in chunk.vectors.iter().enumerate() {
            self.f.b.ins().stack_store(types::I64, vector, slot, (index * VECTOR) as i32);
        }
        slot
    }
}

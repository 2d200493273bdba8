//! How a vector loop reads and writes columns and rows, under the mask of its active lanes.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use davit_ir::{BinOp, Ty};

use super::frame::{Column, GroupFrame, Warp};
use super::lowerer::{IN_GROUP, Place};
use super::simd::{Chunk, VECTOR, vector_type};
use super::vector::{Active, Body};

impl Body<'_, '_> {
    /// A bit for each lane of the chunk that is in the warp.
    pub fn warp_bits(&mut self) -> clif::Value {
        let (ty, place) = (self.simd().bits_type(), self.f.in_mask((self.f.warp, offset_of!(Warp, lanes)), self.byte));
        self.f.load(ty, place)
    }

    pub fn active_mask(&mut self, ty: Ty) -> Chunk {
        if let Some(mask) = self.known.masks.iter().find(|mask| mask.ty == ty) {
            return mask.clone();
        }
        let mask = match &self.active {
            Active::Some(mask) => {
                let mask = mask.clone();
                self.simd().resize(&mask, ty, true)
            }
            Active::All | Active::Warp => self.warp_mask(ty),
        };
        self.known.masks.push(mask.clone());
        mask
    }

    /// The mask of the warp's lanes, which comes from a table eight lanes at a time.
    fn warp_mask(&mut self, ty: Ty) -> Chunk {
        let (bits, start) = self.f.in_mask((self.f.warp, offset_of!(Warp, lanes)), self.byte);
        let entry = |byte| {
            let bits = self.f.load(types::I8, (bits, start + byte));
            let bits = self.f.widen(bits);
            self.f.element((self.f.group, GroupFrame::SPREAD), Ty::I64, bits, 0)
        };
        let entries: Vec<Place> = (0..self.width / 8).map(entry).collect();
        if ty == Ty::I8 {
            Chunk { ty, vectors: entries.chunks(2).map(|halves| self.read_halves(halves)).collect() }
        } else {
            let widened = |&(address, offset): &Place| self.f.b.ins().sload8x8(IN_GROUP, address, offset as i32);
            let words = Chunk { ty: Ty::I16, vectors: entries.iter().map(widened).collect() };
            self.simd().resize(&words, ty, true)
        }
    }

    /// A vector of bytes from one or two places that have eight each.
    fn read_halves(&mut self, halves: &[Place]) -> clif::Value {
        let low = self.f.load(types::I64, halves[0]);
        let mut vector = self.f.b.ins().scalar_to_vector(types::I64X2, low);
        if let Some(&high) = halves.get(1) {
            let high = self.f.load(types::I64, high);
            vector = self.f.b.ins().insertlane(vector, high, 1);
        }
        self.simd().cast(types::I8X16, vector)
    }

    /// Adds to the steps of the active lanes.
    pub fn add_steps(&mut self, mut added: Chunk) {
        if self.is_masked() {
            let active = self.active_mask(Ty::I16);
            added = self.simd().binary(BinOp::And, &added, &active);
        }
        let place = self.f.in_column(self.f.frame.steps, self.lane, 0);
        let before = self.read(Ty::I16, place);
        let after = self.simd().binary(BinOp::Add, &before, &added);
        self.overwrite(place, &after);
    }

    pub fn read_column(&mut self, column: Column) -> Chunk {
        let place = self.f.in_column(column, self.lane, 0);
        let chunk = self.read(column.ty.max(Ty::I8), place);
        if column.ty != Ty::I1 {
            return chunk;
        }
        // Ranges, and so memory safety, must not rest on what the group's memory holds.
        let zero = self.simd().constant(Ty::I8, 0);
        self.simd().compare(IntCC::SignedLessThan, &chunk, &zero)
    }

    pub fn write_column(&mut self, column: Column, chunk: &Chunk) {
        let place = self.f.in_column(column, self.lane, 0);
        self.write(place, chunk);
    }

    pub fn read(&mut self, ty: Ty, (address, offset): Place) -> Chunk {
        if self.width * ty.bytes() < VECTOR {
            return Chunk { ty, vectors: vec![self.read_halves(&[(address, offset)])] };
        }
        let starts = (0..self.width * ty.bytes()).step_by(VECTOR);
        Chunk { ty, vectors: starts.map(|start| self.f.load(vector_type(ty), (address, offset + start))).collect() }
    }

    /// Writes the lanes of the warp, and perhaps unused ones.
    pub fn write(&mut self, place: Place, chunk: &Chunk) {
        if !self.is_masked() {
            return self.overwrite(place, chunk);
        }
        let (active, before) = (self.active_mask(chunk.ty), self.read(chunk.ty, place));
        let blended = self.simd().select(&active, chunk, &before);
        self.overwrite(place, &blended);
    }

    fn overwrite(&mut self, (address, offset): Place, chunk: &Chunk) {
        if self.width * chunk.ty.bytes() < VECTOR {
            let halves = self.simd().cast(types::I64X2, chunk.vectors[0]);
            let low_half = self.f.b.ins().extractlane(halves, 0);
            return self.f.store(low_half, (address, offset));
        }
        for (index, &vector) in chunk.vectors.iter().enumerate() {
            self.f.store(vector, (address, offset + index * VECTOR));
        }
    }
}

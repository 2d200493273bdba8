//! The IR's arithmetic in Cranelift's 128-bit vectors.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{
    self as clif, ConstantData, Endianness, InstBuilder, InstructionData, MemFlagsData, Opcode, types,
};
use cranelift_frontend::FunctionBuilder;
use davit_ir::{BinOp, Ty};

use crate::scalar::clif_type;

/// The bytes in a vector.
pub(super) const VECTOR: usize = 16;

/// One value for each lane of a chunk, in as many vectors as that takes. Eight bytes fill only the low half of one.
///
/// A flag is a *mask*: its elements are all zeros or all ones, in whatever type they were made.
#[derive(Clone, Debug)]
pub(super) struct Chunk {
    /// The type of the elements, which is never [`Ty::I1`].
    pub ty: Ty,
    pub vectors: Vec<clif::Value>,
}

pub(super) fn vector_type(ty: Ty) -> clif::Type {
    clif_type(ty).by((VECTOR / ty.bytes()) as u32).expect("every integer type has a vector")
}

/// Emits arithmetic on chunks of `width` lanes at a builder's position.
pub(super) struct Simd<'a, 'f> {
    pub b: &'a mut FunctionBuilder<'f>,
    pub width: usize,
    /// Whether the host has an instruction that blends bytes by their top bits.
    pub has_blend: bool,
}

impl Simd<'_, '_> {
    /// The chunk that has one vector in all its places.
    pub fn repeat(&self, ty: Ty, vector: clif::Value) -> Chunk {
        Chunk { ty, vectors: vec![vector; (self.width * ty.bytes()).div_ceil(VECTOR)] }
    }

    pub fn constant(&mut self, ty: Ty, number: u64) -> Chunk {
        let vector = self.table(ty, |_| number);
        self.repeat(ty, vector)
    }

    /// A constant vector, from the element at each index.
    pub fn table(&mut self, ty: Ty, element: impl Fn(usize) -> u64) -> clif::Value {
        let bytes =
            (0..VECTOR / ty.bytes()).flat_map(|index| element(index).to_le_bytes().into_iter().take(ty.bytes()));
        let constant = self.b.func.dfg.constants.insert(ConstantData::from_iter(bytes));
        self.b.ins().vconst(vector_type(ty), constant)
    }

    pub fn cast(&mut self, to: clif::Type, vector: clif::Value) -> clif::Value {
        if self.b.func.dfg.value_type(vector) == to {
            return vector;
        }
        self.b.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), vector)
    }

    /// Picks bytes from two vectors, of which the second has the indices from 16.
    pub fn shuffle(&mut self, pair: [clif::Value; 2], source: impl Fn(usize) -> usize) -> clif::Value {
        let [a, b] = pair.map(|vector| self.cast(types::I8X16, vector));
        let indices = self.b.func.dfg.immediates.push((0..VECTOR).map(|byte| source(byte) as u8).collect());
        self.b.ins().shuffle(a, b, indices)
    }

    pub fn map(
        &mut self,
        a: &Chunk,
        mut op: impl FnMut(&mut FunctionBuilder<'_>, clif::Value) -> clif::Value,
    ) -> Chunk {
        Chunk { ty: a.ty, vectors: a.vectors.iter().map(|&a| op(self.b, a)).collect() }
    }

    pub fn zip(
        &mut self,
        a: &Chunk,
        b: &Chunk,
        mut op: impl FnMut(&mut FunctionBuilder<'_>, clif::Value, clif::Value) -> clif::Value,
    ) -> Chunk {
        Chunk { ty: a.ty, vectors: a.vectors.iter().zip(&b.vectors).map(|(&a, &b)| op(self.b, a, b)).collect() }
    }

    /// x86 has only some comparisons. The others are made from their opposites, so that a use can drop the negation.
    pub fn compare(&mut self, code: IntCC, a: &Chunk, b: &Chunk) -> Chunk {
        let is_unsigned = matches!(code, IntCC::UnsignedLessThan | IntCC::UnsignedGreaterThan);
        if code == IntCC::NotEqual || (is_unsigned && a.ty < Ty::I64) {
            let opposite = self.compare(code.complement(), a, b);
            return self.not(&opposite);
        }
        self.zip(a, b, |builder, a, b| builder.ins().icmp(code, a, b))
    }

    fn not(&mut self, a: &Chunk) -> Chunk {
        self.negated(a).unwrap_or_else(|| self.map(a, |builder, a| builder.ins().bnot(a)))
    }

    /// The chunk of which `a` is the bitwise complement, if that is how it was made.
    fn negated(&self, a: &Chunk) -> Option<Chunk> {
        let dfg = &self.b.func.dfg;
        let operand = |&vector: &clif::Value| match dfg.insts[dfg.value_def(vector).inst()?] {
            InstructionData::Unary { opcode: Opcode::Bnot, arg } => Some(arg),
            _ => None,
        };
        Some(Chunk { ty: a.ty, vectors: a.vectors.iter().map(operand).collect::<Option<_>>()? })
    }

    fn and(&mut self, a: &Chunk, b: &Chunk) -> Chunk {
        match (self.negated(a), self.negated(b)) {
            (_, Some(not_b)) => self.zip(a, &not_b, |builder, a, not_b| builder.ins().band_not(a, not_b)),
            (Some(_), None) => self.and(b, a),
            (None, None) => self.zip(a, b, |builder, a, b| builder.ins().band(a, b)),
        }
    }

    pub fn select(&mut self, mask: &Chunk, then: &Chunk, otherwise: &Chunk) -> Chunk {
        if let Some(opposite) = self.negated(mask) {
            return self.select(&opposite, otherwise, then);
        }
        let mut vectors = Vec::new();
        for ((&mask, &a), &b) in mask.vectors.iter().zip(&then.vectors).zip(&otherwise.vectors) {
            // Cranelift blends in one instruction only if it is told, or sees for itself, that this is a mask.
            vectors.push(if self.has_blend {
                let [mask, a, b] = [mask, a, b].map(|vector| self.cast(types::I8X16, vector));
                let bytes = self.b.ins().blendv(mask, a, b);
                self.cast(vector_type(then.ty), bytes)
            } else {
                self.b.ins().bitselect(mask, a, b)
            });
        }
        Chunk { ty: then.ty, vectors }
    }

    /// The same numbers in a wider type, or their low bits in a narrower one. If `signed`, they are sign-extended, and
    /// must fit: so a mask stays a mask.
    pub fn resize(&mut self, chunk: &Chunk, to: Ty, signed: bool) -> Chunk {
        let mut chunk = chunk.clone();
        if to < chunk.ty && !signed {
            let low_bits = self.constant(chunk.ty, to.mask());
            chunk = self.binary(BinOp::And, &chunk, &low_bits);
        }
        while chunk.ty < to {
            chunk = self.widen(&chunk, signed);
        }
        while chunk.ty > to {
            chunk = self.narrow(&chunk, signed);
        }
        chunk
    }

    fn widen(&mut self, chunk: &Chunk, signed: bool) -> Chunk {
        let has_high_half = self.width * chunk.ty.bytes() >= VECTOR;
        let mut vectors = Vec::new();
        for &vector in &chunk.vectors {
            vectors.push(if signed { self.b.ins().swiden_low(vector) } else { self.b.ins().uwiden_low(vector) });
            if has_high_half {
                vectors.push(if signed { self.b.ins().swiden_high(vector) } else { self.b.ins().uwiden_high(vector) });
            }
        }
        Chunk { ty: twice(chunk.ty), vectors }
    }

    /// The numbers must fit, since the host's instructions saturate.
    fn narrow(&mut self, chunk: &Chunk, signed: bool) -> Chunk {
        let ty = half(chunk.ty);
        let pack = |pair: &[clif::Value]| {
            let (low, high) = (pair[0], pair[pair.len() - 1]);
            match ty {
                // x86 packs no 64-bit elements.
                Ty::I32 => {
                    let even_words = self.shuffle([low, high], |byte| byte / 4 * 8 + byte % 4);
                    self.cast(types::I32X4, even_words)
                }
                _ if signed => self.b.ins().snarrow(low, high),
                _ => self.b.ins().unarrow(low, high),
            }
        };
        Chunk { ty, vectors: chunk.vectors.chunks(2).map(pack).collect() }
    }

    /// The type that has a bit for each lane of a chunk.
    pub fn bits_type(&self) -> clif::Type {
        clif::Type::int(self.width as u16).expect("a chunk has 8, 16 or 32 lanes")
    }

    /// A scalar that is not 0 if a mask has any lane.
    pub fn any(&mut self, mask: &Chunk) -> clif::Value {
        if self.width * mask.ty.bytes() < VECTOR {
            return self.bits(mask);
        }
        let all = mask.vectors[1..].iter().fold(mask.vectors[0], |all, &vector| self.b.ins().bor(all, vector));
        let bytes = self.cast(types::I8X16, all);
        self.b.ins().vhigh_bits(types::I32, bytes)
    }

    /// A bit for each lane of a mask.
    pub fn bits(&mut self, mask: &Chunk) -> clif::Value {
        let bytes = self.resize(mask, Ty::I8, true);
        let low = self.b.ins().vhigh_bits(types::I32, bytes.vectors[0]);
        let Some(&second) = bytes.vectors.get(1) else {
            let ty = self.bits_type();
            return self.b.ins().ireduce(ty, low);
        };
        let high = self.b.ins().vhigh_bits(types::I32, second);
        let high = self.b.ins().ishl_imm_u(high, VECTOR as i64);
        self.b.ins().bor(low, high)
    }

    /// An operation for which [`has_vector_form`](super::cost::has_vector_form) holds.
    pub fn binary(&mut self, op: BinOp, a: &Chunk, b: &Chunk) -> Chunk {
        match op {
            BinOp::Add => self.zip(a, b, |builder, a, b| builder.ins().iadd(a, b)),
            BinOp::Sub => self.zip(a, b, |builder, a, b| builder.ins().isub(a, b)),
            BinOp::And => self.and(a, b),
            BinOp::Or => self.zip(a, b, |builder, a, b| builder.ins().bor(a, b)),
            BinOp::Xor => self.zip(a, b, |builder, a, b| builder.ins().bxor(a, b)),
            BinOp::Mul if a.ty > Ty::I8 => self.zip(a, b, |builder, a, b| builder.ins().imul(a, b)),
            // Cranelift multiplies no bytes on x86, and has no high half for vectors.
            BinOp::Mul | BinOp::MulHigh => {
                let [wide_a, wide_b] = [a, b].map(|chunk| self.widen(chunk, false));
                let mut product = self.binary(BinOp::Mul, &wide_a, &wide_b);
                if op == BinOp::MulHigh {
                    product = self.shift_by_number(BinOp::Shr, &product, a.ty.bits());
                }
                self.resize(&product, a.ty, false)
            }
            BinOp::Shl | BinOp::Shr | BinOp::Sar => self.shift_each(op, a, b),
            BinOp::Div(rounding) => self.quotient(rounding, a, b),
            BinOp::Rem(rounding) => self.remainder(rounding, a, b),
            BinOp::Pow => unreachable!("a power is taken lane by lane"),
        }
    }

    /// The mask of the lanes in which a signed sum or difference overflows.
    pub fn overflows(&mut self, op: BinOp, a: &Chunk, b: &Chunk) -> Chunk {
        let result = self.binary(op, a, b);
        // The odd one out differs in sign from both of the others.
        let (odd, others) = if op == BinOp::Add { (&result, [a, b]) } else { (a, [b, &result]) };
        let [first, second] = others.map(|other| self.binary(BinOp::Xor, odd, other));
        let (both, zero) = (self.binary(BinOp::And, &first, &second), self.constant(a.ty, 0));
        self.compare(IntCC::SignedLessThan, &both, &zero)
    }

    /// Shifts all lanes by one scalar.
    pub fn shift(&mut self, op: BinOp, a: &Chunk, count: clif::Value) -> Chunk {
        self.map(a, |builder, a| match op {
            BinOp::Shl => builder.ins().ishl(a, count),
            BinOp::Shr => builder.ins().ushr(a, count),
            _ => builder.ins().sshr(a, count),
        })
    }

    pub fn shift_by_number(&mut self, op: BinOp, a: &Chunk, count: u32) -> Chunk {
        let count = self.b.ins().iconst(types::I32, i64::from(count));
        self.shift(op, a, count)
    }

    /// Cranelift shifts vectors only by a scalar, so this is a barrel shifter: a stage for each bit of the count.
    fn shift_each(&mut self, op: BinOp, a: &Chunk, counts: &Chunk) -> Chunk {
        let mut result = a.clone();
        for stage in 0..a.ty.bits().ilog2() {
            let bit = self.constant(a.ty, 1 << stage);
            let kept = self.binary(BinOp::And, counts, &bit);
            let (is_set, shifted) =
                (self.compare(IntCC::Equal, &kept, &bit), self.shift_by_number(op, &result, 1 << stage));
            result = self.select(&is_set, &shifted, &result);
        }
        result
    }
}

fn twice(ty: Ty) -> Ty {
    match ty {
        Ty::I1 | Ty::I8 => Ty::I16,
        Ty::I16 => Ty::I32,
        Ty::I32 | Ty::I64 => Ty::I64,
    }
}

fn half(ty: Ty) -> Ty {
    match ty {
        Ty::I64 => Ty::I32,
        Ty::I32 => Ty::I16,
        Ty::I16 | Ty::I8 | Ty::I1 => Ty::I8,
    }
}

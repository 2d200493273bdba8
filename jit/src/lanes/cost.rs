//! Chooses between vectors and one lane at a time, by a rough count of host instructions.

use davit_ir::{BinOp, Inst, Insts, Op, Ty, Value};
use davit_opt::lanes::{LaneBlock, Uniformity};

use super::mask::LANES;

/// How a kernel goes through the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// In vectors, writing every lane. No lane outside the warp may be in use.
    Vector,
    /// In vectors, blending each result into the lanes of the warp.
    Masked,
    /// One lane at a time, through all of them. The warp must have every lane.
    Dense,
    /// One lane at a time, through those of the warp.
    Sparse,
    /// In vectors, repeating a round for one chunk of lanes until all have left it, and then for the next.
    Looping,
}

impl Mode {
    /// Every mode.
    pub const ALL: [Mode; 5] = [Mode::Vector, Mode::Masked, Mode::Dense, Mode::Sparse, Mode::Looping];

    /// What listings call it.
    pub fn name(self) -> &'static str {
        match self {
            Mode::Vector => "vector",
            Mode::Masked => "masked vector",
            Mode::Dense => "lane by lane",
            Mode::Sparse => "masked lane by lane",
            Mode::Looping => "vector loop",
        }
    }
}

/// Finding the next lane of a mask.
const NEXT_LANE: usize = 4;

/// The mispredicted ends of the loops over a mask's words.
const SPARSE_START: usize = 120;

/// The uniform work of a round, and its share of the lanes that leave.
const ROUND: usize = 25;

/// The vector registers that a loop's values may take. The others are for constants, masks and scratch.
const VECTOR_REGISTERS: usize = 11;

/// A wider chunk is not worth its compile time beyond about so many vector operations.
const MAX_LOOP: usize = 100;

/// What a block costs in each mode.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    vector: usize,
    masked: usize,
    one_lane: usize,
    /// Whether it stores at addresses that vary, which needs a mask unless the warp has all lanes.
    scatters: bool,
    /// Whether it does anything for each lane.
    has_loop: bool,
    /// The lanes in a chunk.
    pub width: usize,
    /// For a round, the cost of one for one chunk.
    round: Option<usize>,
    /// Whether it is a round that is better repeated by its kernel than run block by block.
    is_worth_repeating: bool,
}

impl Costs {
    /// Estimates them.
    pub fn of(block: &LaneBlock, uniformity: &Uniformity) -> Costs {
        let width = chunk_width(block, uniformity);
        let (mut vector, mut blends, mut one_lane, mut scatters) = (3, width / 4, 0, false);
        for value in uniformity.varying() {
            let inst = block.insts.inst(value);
            let vectors = (width * widest(block, inst).bytes()).div_ceil(16);
            let by_lane = is_scalarised(uniformity, inst);
            one_lane += scalar_cost(inst) + if by_lane { 1 } else { 0 };
            vector += if by_lane { width * scalarised_cost(inst) } else { vectors * vector_cost(inst, uniformity) };
            blends += if matches!(inst.op, Op::Set(..) | Op::Store(..)) { 2 * vectors } else { 0 };
            scatters |= by_lane && matches!(inst.op, Op::Store(..));
        }
        let chunks = LANES / width;
        let has_loop = uniformity.varying().next().is_some();
        // Where lanes never part, whole columns at a time keep more registers uniform and hide more latency.
        let parts = block.exit_conditions().any(|cond| uniformity.varies(cond));
        let is_worth_repeating = parts && 2 * vector <= width * one_lane;
        let round = block.is_round.then_some(vector + blends + ROUND);
        let (vector, masked) = (chunks * vector, chunks * (vector + blends));
        Costs { vector, masked, one_lane, scatters, has_loop, width, round, is_worth_repeating }
    }

    /// Whether this round should run in the place of its loop's blocks. A test can force vectors, or forbid them.
    #[inline]
    pub fn repeats(&self, forced: Option<bool>) -> bool {
        !self.scatters && forced.unwrap_or(self.is_worth_repeating)
    }

    /// The quickest mode for a warp of so many `lanes`, and its cost. `is_alone` says that no other lane is in use.
    #[inline]
    pub fn best(&self, lanes: usize, is_alone: bool, forced: Option<bool>) -> (usize, Mode) {
        let serial = match lanes {
            LANES => (LANES * (self.one_lane + 1), Mode::Dense),
            _ => (SPARSE_START + lanes * (self.one_lane + NEXT_LANE), Mode::Sparse),
        };
        let needs_no_mask = is_alone && (lanes == LANES || !self.scatters);
        let vector = if needs_no_mask { (self.vector, Mode::Vector) } else { (self.masked, Mode::Masked) };
        match self.round {
            Some(cost) => (cost, Mode::Looping),
            None if !self.has_loop => (0, Mode::Vector),
            None if forced.unwrap_or(vector.0 <= serial.0) => vector,
            None => serial,
        }
    }
}

/// The lanes that one round of a vector loop takes: as many as keep its values in registers, and its code short.
pub(super) fn chunk_width(block: &LaneBlock, uniformity: &Uniformity) -> usize {
    let bytes = |value: Value| widest(block, block.insts.inst(value)).bytes();
    let (mut live, mut live_bytes, mut most_live, mut all_bytes) = (vec![false; block.insts.len()], 0, 0, 0);
    let mut has_only_bytes = true;
    for value in uniformity.varying().rev() {
        let inst = block.insts.inst(value);
        live_bytes -= if live[value.index()] { bytes(value) } else { 0 };
        inst.op.for_each_operand(|operand| {
            if uniformity.varies(operand) && !std::mem::replace(&mut live[operand.index()], true) {
                live_bytes += bytes(operand);
            }
        });
        most_live = most_live.max(live_bytes);
        all_bytes += if is_scalarised(uniformity, inst) { 16 } else { bytes(value) };
        has_only_bytes &= bytes(value) <= 2;
    }
    most_live +=
        block.carried().filter(|&(read, _)| uniformity.varies(read)).map(|(read, _)| bytes(read)).sum::<usize>();
    let fits = |width: usize| width * most_live <= 16 * VECTOR_REGISTERS && width * all_bytes <= 16 * MAX_LOOP;
    // Eight bytes are only half a vector, which is worse than spilling.
    let fills_vectors = has_only_bytes && uniformity.varying().any(|value| block.insts.ty(value) == Ty::I8);
    // A chunk goes round until its last lane has left, so two vectors are enough there.
    let is_narrow = |width: usize| !block.is_round || width * commonest_type(block, uniformity).bytes() <= 32;
    [32, 16].into_iter().find(|&width| fits(width) && is_narrow(width)).unwrap_or(if fills_vectors { 16 } else { 8 })
}

/// The type that most varying operations work in.
pub(super) fn commonest_type(block: &LaneBlock, uniformity: &Uniformity) -> Ty {
    let uses = |&ty: &Ty| uniformity.varying().filter(|&value| widest(block, block.insts.inst(value)) == ty).count();
    [Ty::I64, Ty::I32, Ty::I16, Ty::I8].into_iter().max_by_key(uses).unwrap_or(Ty::I8)
}

/// Whether a vector loop takes the lanes of an operation one at a time.
fn is_scalarised(uniformity: &Uniformity, inst: Inst) -> bool {
    match inst.op {
        Op::Load(address) | Op::Store(address, _) => uniformity.varies(address.index),
        _ => !has_vector_form(inst),
    }
}

/// Whether an operation that is no access is done in vectors. The others take their lanes one at a time.
pub(super) fn has_vector_form(Inst { ty, op }: Inst) -> bool {
    match op {
        Op::Binary(BinOp::Mul | BinOp::MulHigh | BinOp::Div(_) | BinOp::Rem(_), ..) => ty < Ty::I64,
        Op::Binary(BinOp::Pow, ..) | Op::Overflows(BinOp::Mul, ..) => false,
        _ => true,
    }
}

fn widest(block: &LaneBlock, Inst { ty, op }: Inst) -> Ty {
    let mut widest = ty;
    if op.is_pure() {
        op.for_each_operand(|operand: Value| widest = widest.max(block.insts.ty(operand)));
    }
    widest
}

fn scalar_cost(Inst { ty, op }: Inst) -> usize {
    match op {
        Op::Binary(BinOp::Div(_) | BinOp::Rem(_), ..) if ty == Ty::I64 => 50,
        Op::Binary(BinOp::Div(_) | BinOp::Rem(_), ..) => 30,
        Op::Binary(BinOp::Pow, ..) => 60,
        Op::Count(..) => 4,
        Op::Branch(..) | Op::Select(..) | Op::Set(..) | Op::Store(..) => 2,
        _ => 1,
    }
}

/// The cost for each lane within a vector loop, where operands come from the stack and a result is inserted.
fn scalarised_cost(inst: Inst) -> usize {
    match inst.op {
        Op::Load(_) | Op::Store(..) => 4,
        _ => scalar_cost(inst) + 6,
    }
}

/// The cost for each vector of its widest type.
fn vector_cost(Inst { ty, op }: Inst, uniformity: &Uniformity) -> usize {
    match op {
        Op::Binary(BinOp::Div(_) | BinOp::Rem(_), ..) => 24,
        Op::Binary(BinOp::Shl | BinOp::Shr | BinOp::Sar, _, count) if uniformity.varies(count) => {
            6 * ty.bits().ilog2() as usize
        }
        Op::Binary(BinOp::MulHigh, ..) => 8,
        Op::Binary(BinOp::Mul, ..) if ty == Ty::I8 => 8,
        Op::Binary(BinOp::Sar, ..) if matches!(ty, Ty::I8 | Ty::I64) => 5,
        Op::Overflows(..) | Op::Branch(..) => 5,
        Op::Count(..) => 3,
        Op::Compare(..) | Op::Select(..) => 3,
        Op::Set(..) | Op::Store(..) | Op::Binary(BinOp::Mul, ..) => 2,
        _ => 1,
    }
}

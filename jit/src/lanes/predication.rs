//! Predicates the usual exit of a short vector loop, so that lanes leave it without a branch.
//!
//! In a search or an insertion some lane leaves every few rounds, and the host mispredicts each of those. Instead the
//! loop only notes which lanes have gone and after how many rounds. Their registers and steps are written once, when
//! the chunk is done: an induction variable follows from the rounds, and any other value is blended into a vector.

use cranelift_codegen::ir as clif;
use davit_ir::{BinOp, Insts, Op, Reg, Ty, Value};
use davit_opt::lanes::{LaneBlock, Uniformity};

use super::frame::GroupFrame;
use super::simd::Chunk;
use super::vector::Body;

/// A lane must leave in at least so many percent of its rounds. A longer loop is better off with a branch.
const MIN_TAKEN: u8 = 2;

/// The most values that are blended, each of which takes registers and work in every round.
const MAX_BLENDED: usize = 2;

/// How the value that a register gets at the exit is found afterwards.
#[derive(Clone, Copy)]
enum Recipe {
    Constant(Value),
    /// What `read` gave in the first round, plus `offset`, plus `stride` for each round completed.
    Induction {
        read: Value,
        offset: u64,
        stride: u64,
    },
    Blended(Value),
}

/// An exit that is predicated, and what the loop carries for it.
#[derive(Clone)]
pub(super) struct PredicatedExit {
    /// The index of its branch.
    pub at: usize,
    exit: usize,
    recipes: Vec<(Reg, Recipe)>,
    /// The mask of the lanes that have taken it.
    gone: Chunk,
    /// How often each lane has passed it, in 16 bits.
    passed: Chunk,
    /// One for each recipe that blends.
    blended: Vec<Chunk>,
}

impl PredicatedExit {
    /// The exit that is worth predicating, if any, as it is before the first round.
    pub fn choose(body: &mut Body<'_, '_>, mask_ty: Ty) -> Option<PredicatedExit> {
        let (block, uniformity) = (body.f.block, body.f.uniformity);
        let exit = likeliest_parting_exit(block, uniformity)?;
        let recipes: Vec<_> =
            block.exits[exit].writes.iter().map(|&(reg, value)| (reg, recipe(block, value))).collect();
        let blended: Vec<Value> = blended_values(&recipes).collect();
        // The steps must follow from the rounds too.
        if blended.len() > MAX_BLENDED || block.insts.iter().any(|inst| matches!(inst.op, Op::Count(..))) {
            return None;
        }
        let mut zero = |ty: Ty| body.simd().constant(ty.max(Ty::I8), 0);
        let blended = blended.into_iter().map(|value| zero(block.insts.ty(value))).collect();
        Some(PredicatedExit {
            at: block.exits[exit].at,
            exit,
            recipes,
            gone: zero(mask_ty),
            passed: zero(Ty::I16),
            blended,
        })
    }

    /// The vectors that the loop carries for it.
    pub fn vectors(&mut self) -> impl Iterator<Item = &mut clif::Value> {
        [&mut self.gone, &mut self.passed].into_iter().chain(&mut self.blended).flat_map(|chunk| &mut chunk.vectors)
    }

    /// Notes that in this round some lanes are `leaving`, and others `staying`.
    pub fn note(&mut self, body: &mut Body<'_, '_>, leaving: &Chunk, staying: &Chunk) {
        self.gone = body.simd().binary(BinOp::Or, &self.gone, leaving);
        let minus_one = body.simd().resize(staying, Ty::I16, true);
        self.passed = body.simd().binary(BinOp::Sub, &self.passed, &minus_one);
        for (value, kept) in blended_values(&self.recipes).zip(&mut self.blended) {
            let (value, leaving) = (body.operand(value), body.simd().resize(leaving, kept.ty, true));
            *kept = body.simd().select(&leaving, &value, kept);
        }
    }

    /// Writes the registers and steps of the lanes that have gone. `body` must know no value of a round.
    pub fn finish(self, body: &mut Body<'_, '_>) {
        let (block, frame) = (body.f.block, body.f.frame);
        let mut blended = self.blended.iter().cloned();
        // One register may follow from what another held, so none is written until all are known.
        let mut writes = Vec::new();
        for &(reg, recipe) in &self.recipes {
            let chunk = match recipe {
                Recipe::Constant(value) => body.operand(value),
                Recipe::Blended(_) => blended.next().expect("each has a chunk"),
                Recipe::Induction { read, offset, stride } => {
                    let (first, added) =
                        (body.read_again(read), self.linear(body, block.insts.ty(read), offset, stride));
                    body.simd().binary(BinOp::Add, &first, &added)
                }
            };
            writes.push((frame.columns[reg.index()], chunk));
        }

        let bits = body.simd().bits(&self.gone);
        body.set_active(self.gone.clone());
        for (column, chunk) in writes {
            body.write_column(column, &chunk);
        }
        let in_last_round = block.insts[..self.at].iter().filter(|inst| matches!(inst.op, Op::Step(_))).count();
        let steps = self.linear(body, Ty::I16, in_last_round as u64, block.steps);
        body.add_steps(steps);
        body.f.add_to_mask(GroupFrame::taken(self.exit), body.byte, bits);
    }

    /// `offset + stride * passed`.
    fn linear(&self, body: &mut Body<'_, '_>, ty: Ty, offset: u64, stride: u64) -> Chunk {
        let simd = &mut body.simd();
        let (rounds, [offset, stride]) =
            (simd.resize(&self.passed, ty, false), [offset, stride].map(|it| simd.constant(ty, it)));
        let product = simd.binary(BinOp::Mul, &rounds, &stride);
        simd.binary(BinOp::Add, &product, &offset)
    }
}

fn likeliest_parting_exit(block: &LaneBlock, uniformity: &Uniformity) -> Option<usize> {
    let taken = |exit: usize| match block.insts.get(block.exits[exit].at)?.op {
        Op::Branch(cond, _, profile) if uniformity.varies(cond) && profile.taken >= MIN_TAKEN => Some(profile.taken),
        _ => None,
    };
    (0..block.exits.len()).filter(|&exit| taken(exit).is_some()).max_by_key(|&exit| taken(exit))
}

fn recipe(block: &LaneBlock, value: Value) -> Recipe {
    let (Some(read), offset) = block.insts.base_and_offset(value) else { return Recipe::Constant(value) };
    let written = block.carried().find(|&(other, _)| other == read).map(|(_, written)| written);
    match written.map(|written| block.insts.base_and_offset(written)) {
        Some((Some(base), stride)) if base == read && block.insts.ty(read) != Ty::I1 => {
            Recipe::Induction { read, offset, stride }
        }
        _ => Recipe::Blended(value),
    }
}

fn blended_values(recipes: &[(Reg, Recipe)]) -> impl Iterator<Item = Value> {
    recipes.iter().filter_map(|&(_, recipe)| if let Recipe::Blended(value) = recipe { Some(value) } else { None })
}

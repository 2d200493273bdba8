//! Makes one check of several that bound the same value, as a run of pushes does.
//!
//! The joint check goes before the first, and folding then drops those that it settles. It fails only if one of them
//! would have, since no branch lies between them.

use super::context::Context;
use super::fold::Folder;
use crate::{BinOp, Block, Cond, Edge, Inst, Insts, Odds, Op, Range, Reason, Region, Ty, Value};

/// What a value must be to pass some checks.
struct Joint {
    /// The place of the first.
    place: usize,
    value: Value,
    allowed: Range,
    /// A guess is not joined with a fault, because only a guess that fails is given up.
    reason: Reason,
    checks: u32,
}

pub(super) fn join(region: &mut Region, cx: &Context<'_>) {
    for block in &mut region.blocks {
        let joints = joints(&block.insts);
        if !joints.is_empty() {
            *block = insert(block, &joints, cx);
        }
    }
}

fn joints(insts: &[Inst]) -> Vec<Joint> {
    let (mut joints, mut since_branch): (Vec<Joint>, usize) = (Vec::new(), 0);
    for (place, inst) in insts.iter().enumerate() {
        let (cond, reason) = match inst.op {
            Op::Branch(cond, Edge::Defer(Reason::Guess), _) => (cond, Reason::Guess),
            Op::Branch(cond, Edge::Defer(Reason::Fault(_)), _) => (cond, Reason::Rare),
            Op::Branch(..) => {
                since_branch = joints.len();
                continue;
            }
            _ => continue,
        };
        let Some((value, allowed)) = passing(insts, cond) else { continue };
        match joints[since_branch..].iter_mut().find(|joint| (joint.value, joint.reason) == (value, reason)) {
            Some(joint) => (joint.allowed, joint.checks) = (joint.allowed.intersection(allowed), joint.checks + 1),
            None => joints.push(Joint { place, value, allowed, reason, checks: 1 }),
        }
    }
    joints.retain(|joint| joint.checks > 1);
    joints
}

/// The value that `cond` compares, give or take a constant, and the numbers for which `cond` is 0.
fn passing(insts: &[Inst], cond: Value) -> Option<(Value, Range)> {
    let Op::Compare(fails, a, b) = insts.op(cond) else { return None };
    let (ty, (base, offset)) = (insts.ty(a), insts.base_and_offset(a));
    let allowed = Range::exactly(ty, insts.constant(b)?).satisfying(fails.inverse());
    Some((base?, Range::binary(BinOp::Sub, allowed, Range::exactly(ty, offset)).with_zeros(0)))
}

fn insert(block: &Block, joints: &[Joint], cx: &Context<'_>) -> Block {
    let (mut folder, mut joints) = (Folder::new(cx), joints.iter().peekable());
    let mut copies = folder.begin(block);
    for (place, &inst) in block.insts.iter().enumerate() {
        let mut copy = || {
            if let Some(&Joint { value, allowed, reason, .. }) = joints.next_if(|joint| joint.place == place) {
                let (start, span) = allowed.start_and_span();
                let distance = folder.values.binary_with(BinOp::Add, copies[value.index()], start.wrapping_neg());
                let fails = folder.values.compare_with(Cond::UGT, distance, span);
                folder.effect(Ty::I1, Op::Branch(fails, Edge::Defer(reason), Odds::default()))?;
            }
            folder.copy(inst, &mut copies)
        };
        // A block that always fails is not worth improving.
        if copy().is_err() {
            return block.clone();
        }
    }
    let end = block.end.map(|value| copies[value.index()]);
    folder.finish(block, end)
}

//! The loops of a kernel that repeats a round: for each chunk of lanes, until all of them have left.
//!
//! ```text
//! for each chunk that has lanes:
//!     loop, with the mask of the lanes still in it, and the registers that it carries:
//!         operations, uniform ones as scalars; stores are blended under the mask
//!         if any lane takes an exit: write their registers and steps, note them, and take them out of the mask
//!         if no further round is allowed: the rest take the last exit
//! ```
//!
//! So registers stay in the host's from round to round, and a chunk waits only for its own slowest lane. A value is
//! uniform here if it is the same for the lanes that are still in the loop.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, types};
use davit_ir::{BinOp, Insts, Op, Ty, Value};

use super::cost::{Mode, chunk_width, commonest_type};
use super::frame::GroupFrame;
use super::lowerer::Lowerer;
use super::mask::LANES;
use super::predication::PredicatedExit;
use super::simd::Chunk;
use super::vector::{Active, Body, Known};

pub(super) fn emit_loops(f: &mut Lowerer<'_>) {
    let width = chunk_width(f.block, f.uniformity);
    let [each_chunk, has_lanes, chunk_done, done] = [(); 4].map(|()| f.b.create_block());
    let [lane, byte] = [(); 2].map(|()| f.b.append_block_param(each_chunk, types::I64));
    let zero = f.number(Ty::I64, 0);
    f.b.ins().jump(each_chunk, &[zero.into(), zero.into()]);

    f.b.switch_to_block(each_chunk);
    let mask_ty = commonest_type(f.block, f.uniformity);
    let mut body = Body::new(f, width, [lane, byte], Active::Warp, None);
    let bits = body.warp_bits();
    body.f.b.ins().brif(bits, has_lanes, &[], chunk_done, &[zero.into()]);
    body.f.b.switch_to_block(has_lanes);
    Round::begin(body, byte, mask_ty).emit(chunk_done);

    let rounds = f.b.append_block_param(chunk_done, types::I64);
    f.b.switch_to_block(chunk_done);
    let [most, all] = [1, 2].map(|field| (f.group, GroupFrame::ROUNDS + field * size_of::<u64>()));
    let (most_before, all_before) = (f.load(types::I64, most), f.load(types::I64, all));
    let (most_now, all_now) = (f.b.ins().umax(most_before, rounds), f.b.ins().iadd(all_before, rounds));
    f.store(most_now, most);
    f.store(all_now, all);
    let (next, next_byte) = (f.b.ins().iadd_imm_s(lane, width as i64), f.b.ins().iadd_imm_s(byte, width as i64 / 8));
    let has_more = f.b.ins().icmp_imm_u(IntCC::UnsignedLessThan, next, LANES as i64);
    f.b.ins().brif(has_more, each_chunk, &[next.into(), next_byte.into()], done, &[]);
    f.b.switch_to_block(done);
}

/// The loop for one chunk, from its head on.
struct Round<'l, 'a> {
    body: Body<'l, 'a>,
    /// The chunk's byte in a mask.
    byte: clif::Value,
    head: clif::Block,
    /// Takes [`Round::results`].
    loop_done: clif::Block,
    predicated: Option<PredicatedExit>,
    /// The lanes that are still in the loop.
    active: Chunk,
    /// The rounds that have been begun, this one included.
    rounds: clif::Value,
    /// The steps that all active lanes have run are `steps + pending_steps`.
    steps: clif::Value,
    pending_steps: i64,
}

impl<'l, 'a> Round<'l, 'a> {
    /// Reads what the loop carries, and enters it.
    fn begin(mut body: Body<'l, 'a>, byte: clif::Value, mask_ty: Ty) -> Round<'l, 'a> {
        let (block, uniformity) = (body.f.block, body.f.uniformity);
        let bits_type = body.simd().bits_type();
        for &exit in &uniformity.parting_exits {
            let none = body.f.b.ins().iconst(bits_type, 0);
            let place = body.f.in_mask((body.f.group, GroupFrame::taken(exit)), byte);
            body.f.store(none, place);
        }
        let mut active = body.active_mask(mask_ty);
        let mut arguments = vec![body.f.number(Ty::I64, 1), body.f.number(Ty::I64, 0)];
        arguments.extend(&active.vectors);
        let counts = uniformity.varying().any(|value| matches!(block.insts.op(value), Op::Count(..)));
        body.known.counted = counts.then(|| body.simd().constant(Ty::I16, 0));
        arguments.extend(body.known.counted.iter().flat_map(|counted| &counted.vectors));
        let mut predicated = PredicatedExit::choose(&mut body, mask_ty);
        arguments.extend(predicated.iter_mut().flat_map(PredicatedExit::vectors).map(|vector| *vector));
        for (read, _) in block.carried() {
            if uniformity.varies(read) {
                body.emit(read)
            } else {
                body.f.compute_uniform(read.index())
            }
            arguments.extend(as_carried(&mut body, read, read));
        }

        let head = body.f.b.create_block();
        let types: Vec<clif::Type> = arguments.iter().map(|&value| body.f.b.func.dfg.value_type(value)).collect();
        let params: Vec<clif::Value> = types.into_iter().map(|ty| body.f.b.append_block_param(head, ty)).collect();
        body.f.b.ins().jump(head, &block_arguments(arguments));
        body.f.b.switch_to_block(head);

        let mut params = params.into_iter();
        let mut next = || params.next().expect("there is one for each argument");
        let (rounds, steps) = (next(), next());
        active.vectors.fill_with(&mut next);
        if let Some(counted) = &mut body.known.counted {
            counted.vectors.fill_with(&mut next);
        }
        predicated.iter_mut().flat_map(PredicatedExit::vectors).for_each(|vector| *vector = next());
        for (read, _) in block.carried() {
            match body.known.chunks.get_mut(&read) {
                Some(forms) => forms[0].vectors.fill_with(&mut next),
                None => body.f.scalars[read.index()] = Some(next()),
            }
        }
        body.set_active(active.clone());
        let loop_done = body.f.b.create_block();
        Round { body, byte, head, loop_done, predicated, active, rounds, steps, pending_steps: 0 }
    }

    /// `chunk_done` takes the rounds that have been begun.
    fn emit(mut self, chunk_done: clif::Block) {
        let (block, uniformity) = (self.body.f.block, self.body.f.uniformity);
        for (index, inst) in block.insts.iter().enumerate() {
            let value = Value(index as u32);
            match inst.op {
                Op::Get(_) if block.carried().any(|(read, _)| read == value) => {}
                Op::Step(_) => self.pending_steps += 1,
                Op::Branch(cond, ..) => self.branch(index, cond),
                Op::Count(cond, more) if !uniformity.varies(cond) => {
                    let f = &mut *self.body.f;
                    let (cond, longer) = (f.scalar(cond), f.b.ins().iadd_imm_s(self.steps, i64::from(more)));
                    self.steps = f.b.ins().select(cond, longer, self.steps);
                }
                _ if uniformity.varies(value) => {
                    self.body.f.locate_row(index, Mode::Looping);
                    self.body.emit(value);
                }
                _ => self.body.f.compute_uniform(index),
            }
        }

        let f = &mut *self.body.f;
        let allowed = f.load(types::I64, (f.group, GroupFrame::ROUNDS));
        let may_repeat = f.b.ins().icmp(IntCC::UnsignedLessThan, self.rounds, allowed);
        let mut arguments =
            vec![f.b.ins().iadd_imm_s(self.rounds, 1), f.b.ins().iadd_imm_s(self.steps, self.pending_steps)];
        arguments.extend(&self.active.vectors);
        arguments.extend(self.body.known.counted.iter().flat_map(|counted| &counted.vectors));
        arguments.extend(self.results().into_iter().skip(1));
        for (read, written) in block.carried() {
            arguments.extend(as_carried(&mut self.body, read, written));
        }
        let last_exit = self.body.f.b.create_block();
        self.body.f.b.ins().brif(may_repeat, self.head, &block_arguments(arguments), last_exit, &[]);
        self.body.f.b.switch_to_block(last_exit);
        self.leave(block.insts.len(), self.active.clone());
        let results = self.results();
        self.body.f.b.ins().jump(self.loop_done, &block_arguments(results));

        let (b, loop_done) = (&mut self.body.f.b, self.loop_done);
        b.switch_to_block(loop_done);
        let rounds = b.append_block_param(loop_done, types::I64);
        if let Some(mut predicated) = self.predicated {
            for vector in predicated.vectors() {
                *vector = b.append_block_param(loop_done, b.func.dfg.value_type(*vector));
            }
            self.body.known = Known::default();
            predicated.finish(&mut self.body);
        }
        self.body.f.b.ins().jump(chunk_done, &[rounds.into()]);
    }

    /// What the loop gives when it ends here: the rounds begun, and the vectors of its predicated exit.
    fn results(&mut self) -> Vec<clif::Value> {
        let vectors = self.predicated.iter_mut().flat_map(PredicatedExit::vectors).map(|vector| *vector);
        std::iter::once(self.rounds).chain(vectors).collect()
    }

    /// Takes the active lanes for which `cond` holds out of the loop.
    fn branch(&mut self, index: usize, cond: Value) {
        let [side_exit, onward] = [(); 2].map(|()| self.body.f.b.create_block());
        self.body.f.b.set_cold_block(side_exit);
        if !self.body.f.uniformity.varies(cond) {
            let cond = self.body.f.scalar(cond);
            self.body.f.b.ins().brif(cond, side_exit, &[], onward, &[]);
            self.body.f.b.switch_to_block(side_exit);
            self.leave(index, self.active.clone());
            let results = block_arguments(self.results());
            self.body.f.b.ins().jump(self.loop_done, &results);
            return self.body.f.b.switch_to_block(onward);
        }

        let holds = self.body.operand_as(cond, self.active.ty);
        let leaving = self.body.simd().binary(BinOp::And, &holds, &self.active);
        if let Some(predicated) = self.predicated.as_mut().filter(|predicated| predicated.at == index) {
            self.active = self.body.simd().binary(BinOp::Xor, &self.active, &leaving);
            predicated.note(&mut self.body, &leaving, &self.active);
            let none_stays = self.body.simd().any(&self.active);
            let none_stays = self.body.f.b.ins().icmp_imm_u(IntCC::Equal, none_stays, 0);
            let (results, b) = (block_arguments(self.results()), &mut self.body.f.b);
            b.ins().brif(none_stays, side_exit, &[], onward, &[]);
            b.switch_to_block(side_exit);
            b.ins().jump(self.loop_done, &results);
            b.switch_to_block(onward);
            return self.body.set_active(self.active.clone());
        }
        let any_leaves = self.body.simd().any(&leaving);
        let before = self.active.vectors.clone();
        self.body.f.b.ins().brif(any_leaves, side_exit, &[], onward, &block_arguments(before));

        self.body.f.b.switch_to_block(side_exit);
        let staying = self.body.simd().binary(BinOp::Xor, &self.active, &leaving);
        self.leave(index, leaving);
        let any_stays = self.body.simd().any(&staying);
        let (results, b) = (block_arguments(self.results()), &mut self.body.f.b);
        b.ins().brif(any_stays, onward, &block_arguments(staying.vectors), self.loop_done, &results);

        for vector in &mut self.active.vectors {
            *vector = b.append_block_param(onward, b.func.dfg.value_type(*vector));
        }
        b.switch_to_block(onward);
        self.body.set_active(self.active.clone());
    }

    /// What `lanes` do that leave at `index`, by an exit or by failing a check.
    fn leave(&mut self, index: usize, lanes: Chunk) {
        let block = self.body.f.block;
        // What is computed on this way out is not there for the rest of the loop.
        let known = self.body.known.clone();
        let bits = self.body.simd().bits(&lanes);
        self.body.set_active(lanes);
        match block.exit_at(index) {
            None => self.body.f.fail(index, self.byte, bits),
            Some(exit) => {
                for &(reg, value) in &block.exits[exit].writes {
                    self.body.write_register(reg, value);
                }
                let f = &mut *self.body.f;
                let steps = f.b.ins().iadd_imm_s(self.steps, self.pending_steps);
                let steps = f.b.ins().ireduce(types::I16, steps);
                let mut steps = self.body.splat(steps, Ty::I16, false);
                if let Some(counted) = &known.counted {
                    steps = self.body.simd().binary(BinOp::Add, &steps, counted);
                }
                self.body.add_steps(steps);
                self.body.f.add_to_mask(GroupFrame::taken(exit), self.byte, bits);
            }
        }
        self.body.set_active(self.active.clone());
        self.body.known = known;
    }
}

/// `value` in the form that the loop carries for `read`: a scalar if that is uniform, else vectors.
fn as_carried(body: &mut Body<'_, '_>, read: Value, value: Value) -> Vec<clif::Value> {
    if body.f.uniformity.varies(read) { body.operand(value).vectors } else { vec![body.f.scalar(value)] }
}

fn block_arguments(values: Vec<clif::Value>) -> Vec<BlockArg> {
    values.into_iter().map(BlockArg::from).collect()
}

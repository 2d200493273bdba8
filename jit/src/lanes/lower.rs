//! Lowers a block to a kernel: the uniform part, and then a loop over the lanes.
//!
//! ```text
//! uniform values; a uniform check that fails returns at once, with nothing changed
//! uniform writes to the warp; marks for the rows that are known here to be written
//! loop over the lanes: varying values, writes to columns and rows, masks of failed checks and of parting exits
//! return the first uniform exit that is taken
//! ```

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, AbiParam, Function, InstBuilder, Signature, types};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use davit_ir::{Op, RangeAnalysis, Ty, Value};
use davit_opt::lanes::{LaneBlock, Uniformity};

use super::cost::Mode;
use super::frame::{GroupFrame, RESULT, Warp};
use super::lowerer::{IN_GROUP, Lowerer, warp_register};
use super::{looping, serial, vector};

/// Set in a kernel's return value if it refused the warp.
pub(super) const REFUSED: u32 = 1 << 31;

/// What to compile.
#[derive(Clone, Copy)]
pub struct KernelRequest<'a> {
    /// The block.
    pub block: &'a LaneBlock,
    /// What varies in it.
    pub uniformity: &'a Uniformity,
    /// The way through the lanes, as [`Costs`](super::Costs) has chosen it.
    pub mode: Mode,
    /// The memory of its plan's groups.
    pub frame: &'a GroupFrame,
    /// The rows of memory that hold code, in order. They are marked only when really written.
    pub code_rows: &'a [usize],
}

pub(super) fn kernel(request: KernelRequest<'_>, isa: &dyn TargetIsa) -> Function {
    let KernelRequest { block, uniformity, mode, frame, code_rows } = request;
    let mut signature = Signature::new(isa.default_call_conv());
    signature.params.extend([AbiParam::new(types::I64); 2]);
    signature.returns.push(AbiParam::new(types::I32));
    let mut function = Function::with_name_signature(Default::default(), signature);
    let mut context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut function, &mut context);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let (group, warp) = (b.block_params(entry)[0], b.block_params(entry)[1]);

    let mut ranges = RangeAnalysis::default();
    block.insts.iter().for_each(|&inst| ranges.read(inst));
    let count = block.insts.len();
    let (scalars, uniform_rows, is_marked) = (vec![None; count], vec![None; count], vec![false; count]);
    let has_blend = isa.has_blendv_lowering(types::I8X16);
    let mut f = Lowerer {
        b,
        block,
        uniformity,
        frame,
        code_rows,
        has_blend,
        group,
        warp,
        ranges,
        scalars,
        uniform_rows,
        is_marked,
    };
    let exit = if mode == Mode::Looping {
        looping::emit_loops(&mut f);
        f.number(Ty::I32, block.exits.len() as u64 - 1)
    } else {
        f.once_through(mode)
    };
    f.b.ins().return_(&[exit]);
    f.b.seal_all_blocks();
    f.b.finalize(isa.frontend_config());
    function
}

impl Lowerer<'_> {
    /// Runs a basic block, and gives the exit of the lanes that do not part.
    fn once_through(&mut self, mode: Mode) -> clif::Value {
        let (block, uniformity) = (self.block, self.uniformity);
        for index in (0..block.insts.len()).filter(|&index| !uniformity.varies(Value(index as u32))) {
            match block.insts[index].op {
                Op::Branch(cond, ..) if block.exit_at(index).is_none() => self.unlikely(self.scalar(cond), |f, _| {
                    let refusal = f.number(Ty::I32, u64::from(REFUSED) | index as u64);
                    f.b.ins().return_(&[refusal]);
                }),
                _ => self.compute_uniform(index),
            }
        }
        self.uniform_effects();
        for index in 0..block.insts.len() {
            self.locate_row(index, mode);
        }
        let exit = self.uniform_exit();
        match mode {
            _ if uniformity.varying().next().is_none() => {}
            Mode::Dense | Mode::Sparse => serial::emit_loop(self, mode == Mode::Dense),
            Mode::Vector | Mode::Masked | Mode::Looping => vector::emit_loop(self, mode != Mode::Vector),
        }
        exit
    }

    fn uniform_effects(&mut self) {
        let block = self.block;
        let mut steps = self.number(Ty::I64, block.steps);
        let result = block.result.map(|value| Op::Set(RESULT, value));
        for op in block.insts.iter().map(|inst| inst.op).chain(result) {
            match op {
                Op::Set(reg, value) if !self.uniformity.varies(value) => {
                    let wide = self.widen(self.scalar(value));
                    self.b.ins().store(IN_GROUP, wide, self.warp, warp_register(reg));
                }
                Op::Count(cond, more) if !self.uniformity.varies(cond) => {
                    let longer = self.b.ins().iadd_imm_s(steps, i64::from(more));
                    let cond = self.scalar(cond);
                    steps = self.b.ins().select(cond, longer, steps);
                }
                _ => {}
            }
        }
        let offset = offset_of!(Warp, steps) as i32;
        let before = self.b.ins().load(types::I64, IN_GROUP, self.warp, offset);
        let after = self.b.ins().iadd(before, steps);
        self.b.ins().store(IN_GROUP, after, self.warp, offset);
    }

    fn uniform_exit(&mut self) -> clif::Value {
        let conditions: Vec<Value> = self.block.exit_conditions().collect();
        let mut exit = self.number(Ty::I32, conditions.len() as u64);
        for (index, &cond) in conditions.iter().enumerate().rev() {
            if !self.uniformity.varies(cond) {
                let (cond, this) = (self.scalar(cond), self.number(Ty::I32, index as u64));
                exit = self.b.ins().select(cond, this, exit);
            }
        }
        exit
    }
}

//! Translates a region into one Cranelift function.
//!
//! # Counting steps
//!
//! The *fuel*, the number of steps that may still run, is in a host register. Steps are counted while compiling and
//! taken off only on an edge, and not even there if the block it leads to has agreed to start that far in debt. Only a
//! back edge checks the fuel, against the most steps that can pass before the next check. If it falls short, the
//! region is left and an interpreter runs the last few steps, which makes every limit exact.

mod arithmetic;
mod block;
mod demand;
mod edges;
mod lowerer;
mod memory;

use cranelift_codegen::ir::{AbiParam, BlockArg, Function, InstBuilder, JumpTableData, Signature, UserFuncName, types};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use davit_ir::passes::Passes;
use davit_ir::{Bounds, Frame, Layout, Region};

use crate::conventions;
use crate::exits::{EntryPoint, Exit};
use lowerer::{Lowerer, Target, clif_type};
pub(crate) use lowerer::{home, read_location};

/// A region's function, and the records that go with it.
pub(crate) struct Lowered {
    pub function: Function,
    pub entries: Vec<EntryPoint>,
    pub exits: Vec<Exit>,
}

pub(crate) fn region(region: &Region, layout: &Layout, passes: Passes, isa: &dyn TargetIsa) -> Lowered {
    let mut signature = Signature::new(isa.default_call_conv());
    signature.params.extend([types::I64, types::I32].map(AbiParam::new));
    signature.returns.push(AbiParam::new(types::I32));
    let mut function = Function::with_name_signature(UserFuncName::default(), signature);
    let mut context = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(&mut function, &mut context);

    let prologue = b.create_block();
    b.append_block_params_for_function_params(prologue);
    let (state, entry_index) = (b.block_params(prologue)[0], b.block_params(prologue)[1]);
    let epilogue = b.create_block();
    b.set_cold_block(epilogue);
    let exit_index = b.append_block_param(epilogue, types::I32);
    let targets = conventions::choose(region, layout, passes).into_iter().map(|convention| {
        let block = b.create_block();
        b.append_block_param(block, types::I64);
        for reg in convention.params.iter() {
            b.append_block_param(block, clif_type(layout.register(reg).ty));
        }
        for cell in convention.cells.iter().flatten() {
            b.append_block_param(block, clif_type(cell.ty));
        }
        Target { block, convention, debt: None }
    });
    let targets = targets.collect();

    let (frame, proven) =
        (Frame::of(layout), region.loop_heads().into_iter().map(|it| it.then(Bounds::default)).collect());
    let mut lowerer = Lowerer { b, region, layout, frame, state, epilogue, targets, proven, exits: Vec::new() };
    lowerer.b.switch_to_block(prologue);
    let entries = enter(&mut lowerer, region, entry_index);
    for (id, block) in region.iter() {
        block::lower(&mut lowerer, id, block);
    }

    let Lowerer { mut b, exits, .. } = lowerer;
    b.switch_to_block(epilogue);
    b.ins().return_(&[exit_index]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
    Lowered { function, entries, exits }
}

/// Goes to the block of the entry with this index, loading the registers that it wants.
fn enter(lowerer: &mut Lowerer<'_>, region: &Region, index: cranelift_codegen::ir::Value) -> Vec<EntryPoint> {
    let fuel = lowerer.load_scratch(std::mem::offset_of!(davit_ir::Scratch, fuel));
    let landings: Vec<_> = region.entries.iter().map(|_| lowerer.b.create_block()).collect();
    let calls: Vec<_> = landings.iter().map(|&landing| lowerer.b.func.dfg.block_call(landing, &[])).collect();
    // Cranelift lays blocks out as it first reaches them, which it does through the default.
    let table = lowerer.b.create_jump_table(JumpTableData::new(calls[0], &calls));
    lowerer.b.ins().br_table(index, table);

    let entry_point = |(entry, landing): (&davit_ir::Entry, _)| {
        lowerer.b.switch_to_block(landing);
        let target = &mut lowerer.targets[entry.block.index()];
        target.debt = Some(0);
        let Target { block, convention, .. } = *target;
        let mut args = vec![BlockArg::from(fuel)];
        args.extend(convention.params.iter().map(|reg| BlockArg::from(lowerer.load_home(reg))));
        args.extend(convention.cells.into_iter().flatten().map(|cell| BlockArg::from(lowerer.load_cell(cell))));
        lowerer.b.ins().jump(block, &args);
        let block = region.block(entry.block);
        EntryPoint { pc: block.pc, requires: block.facts(lowerer.layout), needs: convention.needs }
    };
    region.entries.iter().zip(landings).map(entry_point).collect()
}

//! Lowering: translates a region into one Cranelift function.
//!
//! Each guest register has a *slot* in the state. [`conventions`] chooses which registers a block receives in host
//! registers instead. Those are *written back* to their slots on the edges that need it, and at the latest on an exit.
//!
//! # Counting steps
//!
//! The *fuel*, the number of steps that may still run, is in a host register. Steps are counted while compiling and
//! are *pending* until they are taken off it. That happens only on an edge, and not even there if the block it leads to
//! starts with as many pending. Only a back edge checks the fuel, against the most steps that can pass before the next
//! check. If it falls short, the region is left and an interpreter runs the last few steps, which makes every limit
//! exact.

mod arithmetic;
mod block;
mod demand;
mod edges;
mod lowerer;
mod memory;

use cranelift_codegen::ir::{AbiParam, BlockArg, Function, InstBuilder, JumpTableData, Signature, UserFuncName, types};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use davit_ir::analysis::liveness::Liveness;
use davit_ir::{Frame, Layout, Region, RegisterRanges, SpaceBytes};
use davit_opt::passes::Passes;

use crate::conventions;
use crate::exits::{EntryPoint, ExitPoint};
use crate::scalar::clif_type;
use lowerer::{BlockHeader, Lowerer};
pub(crate) use lowerer::{read_location, slot_offset};

/// A region's function, and the records that go with it.
pub(crate) struct Lowered {
    pub function: Function,
    pub entries: Vec<EntryPoint>,
    pub exits: Vec<ExitPoint>,
    pub stored: SpaceBytes,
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
    let liveness = Liveness::of(region, layout);
    let headers = conventions::choose(region, &liveness, passes).into_iter().map(|convention| {
        let block = b.create_block();
        b.append_block_param(block, types::I64);
        for reg in convention.params.iter() {
            b.append_block_param(block, clif_type(layout.register(reg).ty));
        }
        for cell in convention.cells.iter().flatten() {
            b.append_block_param(block, clif_type(cell.ty));
        }
        BlockHeader { block, convention, pending_steps: None }
    });
    let headers = headers.collect();

    // A back edge is lowered after the block that it leads to, so nothing counts as proven at the head of a loop.
    let proven = region.loop_heads().into_iter().map(|is_head| is_head.then(RegisterRanges::default)).collect();
    let frame = Frame::of(layout);
    let mut lowerer = Lowerer {
        b,
        region,
        layout,
        frame,
        liveness,
        state,
        epilogue,
        headers,
        proven,
        exits: Vec::new(),
        stored: SpaceBytes::default(),
    };
    lowerer.b.switch_to_block(prologue);
    let entries = enter(&mut lowerer, region, entry_index);
    for (id, block) in region.iter() {
        block::lower(&mut lowerer, id, block);
    }

    let Lowerer { mut b, exits, stored, .. } = lowerer;
    b.switch_to_block(epilogue);
    b.ins().return_(&[exit_index]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
    Lowered { function, entries, exits, stored }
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
        let header = &mut lowerer.headers[entry.block.index()];
        header.pending_steps = Some(0);
        let BlockHeader { block, convention, .. } = *header;
        let mut args = vec![BlockArg::from(fuel)];
        args.extend(convention.params.iter().map(|reg| BlockArg::from(lowerer.load_slot(reg))));
        args.extend(convention.cells.into_iter().flatten().map(|cell| BlockArg::from(lowerer.load_cell(cell))));
        lowerer.b.ins().jump(block, &args);
        let block = region.block(entry.block);
        EntryPoint { pc: block.pc, requires: block.facts(lowerer.layout), min_fuel: convention.min_fuel }
    };
    region.entries.iter().zip(landings).map(entry_point).collect()
}

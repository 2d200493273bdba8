//! Legalisation: spells out the operations that a back end of Cranelift lacks.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Function, InstBuilder, Opcode, Value, types};
use cranelift_codegen::isa::TargetIsa;
use target_lexicon::Architecture;

/// RISC-V has no overflow flag, and Cranelift does not make up for that.
pub(crate) fn function(function: &mut Function, isa: &dyn TargetIsa) {
    if !matches!(isa.triple().architecture, Architecture::Riscv64(_)) {
        return;
    }
    let mut at = FuncCursor::new(function);
    while at.next_block().is_some() {
        while let Some(inst) = at.next_inst() {
            let expand = match at.func.dfg.insts[inst].opcode() {
                Opcode::SaddOverflow => add,
                Opcode::SsubOverflow => subtract,
                Opcode::SmulOverflow => multiply,
                _ => continue,
            };
            let (operands, old) = (at.func.dfg.inst_args(inst).to_vec(), at.func.dfg.inst_results(inst).to_vec());
            at.use_srcloc(inst);
            let new = expand(&mut at, operands[0], operands[1]);
            at.func.dfg.clear_results(inst);
            for (old, new) in old.into_iter().zip(new) {
                at.func.dfg.change_to_alias(old, new);
            }
            at.remove_inst_and_step_back();
        }
    }
}

fn add(at: &mut FuncCursor<'_>, a: Value, b: Value) -> [Value; 2] {
    let sum = at.ins().iadd(a, b);
    [sum, differs_in_sign_from_both(at, sum, [a, b])]
}

fn subtract(at: &mut FuncCursor<'_>, a: Value, b: Value) -> [Value; 2] {
    let difference = at.ins().isub(a, b);
    [difference, differs_in_sign_from_both(at, a, [b, difference])]
}

fn differs_in_sign_from_both(at: &mut FuncCursor<'_>, value: Value, others: [Value; 2]) -> Value {
    let [first, second] = others.map(|other| at.ins().bxor(value, other));
    let both = at.ins().band(first, second);
    at.ins().icmp_imm_s(IntCC::SignedLessThan, both, 0)
}

/// The product fits if its upper half only repeats its sign.
fn multiply(at: &mut FuncCursor<'_>, a: Value, b: Value) -> [Value; 2] {
    let product = at.ins().imul(a, b);
    let (exact, fitted) = if at.func.dfg.value_type(a) == types::I64 {
        (at.ins().smulhi(a, b), at.ins().sshr_imm_u(product, 63))
    } else {
        let [a, b, product] = [a, b, product].map(|value| at.ins().sextend(types::I64, value));
        (at.ins().imul(a, b), product)
    };
    [product, at.ins().icmp(IntCC::NotEqual, exact, fitted)]
}

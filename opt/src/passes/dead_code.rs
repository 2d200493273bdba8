//! Dead code elimination, the switch `dead`: drops unused values, and register writes that nothing can see.
//!
//! ```text
//! v2 = eq v1, 0
//! set z, v2                     =>     v4 = eq v3, 0
//! v4 = eq v3, 0                        set z, v4
//! set z, v4
//! ```
//!
//! Most of what goes is flags. It is one backward sweep over each block. Whatever leaves a block sees every register,
//! so a write is dead only if the same block overwrites it with no way out in between. The lowering moves what only a
//! side exit needs into that exit.
//!
//! It relies on loads having no effect, and on [`Op::Get`] never following a write of its register. Write barriers are
//! inserted later, so a store that may get one counts as a way out already.

use davit_ir::{Block, Inst, Layout, Op, RegSet, Region, Value};

use super::context::Context;

pub(super) fn run(region: &mut Region, cx: &Context<'_>) {
    let (mut live, mut renamed) = (Vec::new(), Vec::new());
    for block in &mut region.blocks {
        find_live(block, cx.watched.is_some(), &mut live);
        let Some(first_dead) = live.iter().position(|is_live| !is_live) else { continue };
        renamed.clear();
        renamed.extend((0..block.insts.len() as u32).map(Value));
        let mut kept = first_dead;
        for index in (first_dead..block.insts.len()).filter(|&index| live[index]) {
            let Inst { ty, op } = block.insts[index];
            block.insts[kept] = Inst { ty, op: op.map(|value| renamed[value.index()]) };
            renamed[index] = Value(kept as u32);
            kept += 1;
        }
        block.end = block.end.map(|value| renamed[value.index()]);
        block.insts.truncate(kept);
        block.insts.shrink_to_fit();
    }
}

/// Fills `live` with whether each operation must stay.
fn find_live(block: &Block, has_write_barriers: bool, live: &mut Vec<bool>) {
    live.clear();
    live.resize(block.insts.len(), false);
    if let Some(value) = block.end.operand() {
        live[value.index()] = true;
    }
    // The registers that are written again before the next way out.
    let mut overwritten = RegSet::default();
    for (index, inst) in block.insts.iter().enumerate().rev() {
        match inst.op {
            Op::Set(reg, _) => {
                live[index] = !overwritten.contains(reg);
                overwritten.insert(reg);
            }
            op if op.has_result() => {}
            op => {
                live[index] = true;
                let gets_barrier = has_write_barriers && matches!(op, Op::Store(to, _) if to.space == Layout::MEMORY);
                if op.may_leave() || gets_barrier {
                    overwritten = RegSet::default();
                }
            }
        }
        if live[index] {
            inst.op.for_each_operand(|value| live[value.index()] = true);
        }
    }
}

//! What an instruction will do, read from its IR without running it.

use davit_ir::{Address, CellSet, Inst, Lifted, Op, Reg, SpaceId, State, Value};

use crate::{Engine, Module, Options};

/// The instruction that is now at `pc`.
pub fn lift(module: &Module, state: &State, pc: u64) -> Lifted {
    module.lift(&state.code(), &CellSet::default(), &Options::new(Engine::Ir), pc)
}

/// The values of a block's operations, as far as they follow from the registers and cells that are known.
pub struct Values(Vec<Option<u64>>);

impl Values {
    /// `get` knows registers, and `load` the number of so many bytes at a cell.
    pub fn of(
        insts: &[Inst],
        get: impl Fn(Reg) -> Option<u64>,
        load: impl Fn(SpaceId, usize, usize) -> Option<u64>,
    ) -> Values {
        let mut values = Values(Vec::with_capacity(insts.len()));
        for &Inst { ty, op } in insts {
            values.0.push(match op {
                Op::Get(reg) => get(reg),
                Op::Load(Address { space, index }) => {
                    values.get(index).and_then(|at| load(space, at as usize, ty.bytes()))
                }
                _ => op.evaluate(ty, |value| Some((values.get(value)?, insts[value.index()].ty))),
            });
        }
        values
    }

    /// The value, if it follows.
    pub fn get(&self, value: Value) -> Option<u64> {
        self.0[value.index()]
    }
}

/// The unsigned number of so many bytes that starts at a cell, if it lies in the space.
pub fn number_at(state: &State, space: SpaceId, cell: usize, bytes: usize) -> Option<u64> {
    let (description, contents) = (state.layout().space(space), state.space(space));
    let start = cell.checked_mul(description.cell.bytes())?;
    (0..bytes).try_fold(0, |number, place| {
        let index = start.checked_add(if description.big_endian { place } else { bytes - 1 - place })?;
        let byte = contents.get(if description.wraps { index % contents.len() } else { index })?;
        Some(number << 8 | u64::from(*byte))
    })
}

//! A made-up machine for this crate's tests.

use crate::{Layout, Register, Role, Space, Ty};

const fn register(name: &'static str, ty: Ty) -> Register {
    Register { name, ty, signed: false, role: Role::Data }
}

pub fn layout() -> Layout {
    const REGISTERS: &[Register] = &[register("a", Ty::I16), register("flag", Ty::I1), register("b", Ty::I16)];
    Layout {
        registers: REGISTERS,
        signed_pc: false,
        spaces: vec![Space::new("memory", Ty::I8, 1 << 16)],
        memory_len: 1 << 16,
        executable_memory: true,
        stack: None,
        screen: None,
    }
}

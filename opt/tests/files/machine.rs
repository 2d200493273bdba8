//! The made-up machine of the cases. It has a register of each width and a space of each kind.

use davit_ir::{Extent, Layout, Reg, Register, Role, Space, Ty};

const fn data(name: &'static str, ty: Ty) -> Register {
    Register { name, ty, signed: false, role: Role::Data }
}

const SP: Reg = Reg(0);

const REGISTERS: &[Register] = &[
    Register { role: Role::Depth, ..data("sp", Ty::I16) },
    data("a", Ty::I16),
    data("b", Ty::I16),
    data("c", Ty::I16),
    data("d", Ty::I16),
    data("k", Ty::I8),
    data("x", Ty::I32),
    data("y", Ty::I32),
    data("q", Ty::I64),
    data("z", Ty::I1),
    data("n", Ty::I1),
];

/// Memory has 65,536 bytes and wraps round, unless it is given another length.
pub fn layout(memory_len: Option<usize>) -> Layout {
    let len = memory_len.unwrap_or(1 << 16);
    Layout {
        registers: REGISTERS,
        signed_pc: false,
        spaces: vec![
            Space { wraps: memory_len.is_none(), ..Space::new("memory", Ty::I8, len) },
            Space::new("table", Ty::I16, 256),
            Space { extent: Extent::Below(SP), ..Space::new("stack", Ty::I16, 16) },
        ],
        memory_len: len,
        executable_memory: true,
        stack: None,
        screen: None,
    }
}

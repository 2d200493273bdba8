//! Shorthand's state: 64 KiB of memory, a window of sixteen registers on a larger file, and a return stack.

use davit_ir::{Extent, Layout, Reg, Register, Role, Space, SpaceId, State, Ty};

use super::isa::{Insn, Op};
use crate::hardware::{check_fit, check_range, data_register, flag, register_file, set_checked, unsigned};
use crate::{Config, EventKind, Hardware, Image, SetupError};

/// The carry flag. `rN` is `Reg(N)`.
pub const C: Reg = Reg(16);
/// How many bytes the window has moved down the file.
pub const WINDOW: Reg = Reg(17);
/// The return addresses held.
pub const DEPTH: Reg = Reg(18);

/// Code and data.
pub const MEMORY: SpaceId = Layout::MEMORY;
/// The register file. Its cells under the window are stale: their values are in `r0` to `r15`.
pub const FILE: SpaceId = SpaceId(1);
/// The return addresses, oldest first.
pub const RETURNS: SpaceId = SpaceId(2);

/// The bytes of memory.
pub const MEMORY_LEN: usize = 1 << 16;
/// The registers in the window.
pub const WINDOW_LEN: usize = 16;
/// The most that [`WINDOW`] can be, and so the index of `r0` in the file when it is 0.
pub const MAX_WINDOW: usize = 3840;
/// The bytes of the register file.
pub const FILE_LEN: usize = MAX_WINDOW + WINDOW_LEN;
/// The most that [`DEPTH`] can be.
pub const MAX_DEPTH: usize = 256;

static REGISTERS: [Register; 19] = register_file(
    &["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15"],
    unsigned("", Ty::I8, Role::Data),
    &[flag("C"), unsigned("window", Ty::I16, Role::Depth), unsigned("depth", Ty::I16, Role::Depth)],
);

/// The machine.
#[derive(Debug)]
pub struct Shorthand;

impl Hardware for Shorthand {
    fn layout(&self, image: &Image, _: &Config) -> Result<Layout, SetupError> {
        check_range("`base`", image.base, 0..=u16::MAX.into())?;
        check_fit(image.base, image.bytes.len(), MEMORY_LEN)?;
        let outside_window = Extent::OutsideWindow { top: MAX_WINDOW, offset: WINDOW, len: WINDOW_LEN };
        Ok(Layout {
            registers: &REGISTERS,
            signed_pc: false,
            spaces: vec![
                Space { wraps: true, ..Space::new("memory", Ty::I8, MEMORY_LEN) },
                Space { extent: outside_window, ..Space::new("file", Ty::I8, FILE_LEN) },
                Space { extent: Extent::Below(DEPTH), ..Space::new("returns", Ty::I16, MAX_DEPTH) },
            ],
            memory_len: MEMORY_LEN,
            executable_memory: true,
            stack: None,
            screen: None,
        })
    }

    fn boot(&self, image: &Image, _: u64, state: &mut State) {
        let start = image.base as usize;
        let end = start + image.bytes.len();
        // Running off the end halts. An image that fills all memory overwrites this.
        state.write_bytes(MEMORY, end % MEMORY_LEN, &[Op::Sys.opcode().code]);
        state.write_bytes(MEMORY, start, &image.bytes);
        state.header_mut().pc = image.base;
    }

    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError> {
        set_checked(state, data_register(state, name, "r0 to r15 and C")?, value)
    }

    fn check_event(&self, _: EventKind) -> Result<(), SetupError> {
        Ok(())
    }

    fn describe(&self, state: &State, _: &Config, pc: u64) -> Option<(String, u64)> {
        let (pc, memory) = (u16::try_from(pc).ok()?, state.space(MEMORY));
        let insn = Insn::decode([0, 1, 2].map(|offset| memory[usize::from(pc.wrapping_add(offset))]));
        let text = insn.text_with_count(format_args!("{:#x}", insn.target(pc).unwrap_or(pc)));
        Some((text, pc.wrapping_add(insn.op.size() as u16).into()))
    }
}

//! V2MP's state: three registers, a stack pointer, two flags, and segments for code, data and the stack.

use davit_ir::{Layout, Reg, Register, Role, Space, SpaceId, StackView, State, Ty};

use super::isa::{self, Insn};
use crate::hardware::{check_range, data_register, flag, set_checked, size_setting, unsigned};
use crate::{Config, Dialect, Hardware, Image, SetupError, Startup};

/// Register 0. An operand's register `n`, if below 3, is `Reg(n)`.
pub const R0: Reg = Reg(0);
/// Register 1.
pub const R1: Reg = Reg(1);
/// Register 2.
pub const LR: Reg = Reg(2);
/// The bytes of the stack that are in use.
pub const SP: Reg = Reg(3);
/// The zero flag.
pub const Z: Reg = Reg(4);
/// The carry flag.
pub const C: Reg = Reg(5);

/// The data segment. In the original dialect the stack segment follows it here.
pub const MEMORY: SpaceId = Layout::MEMORY;
/// The code segment.
pub const CODE: SpaceId = SpaceId(1);
/// The stack segment, in the manual dialect only.
pub const STACK: SpaceId = SpaceId(2);

/// The most bytes in the data segment, and the default.
pub const MAX_MEMORY: u64 = 65536;
/// The most bytes in the stack segment, and the default. One more word would wrap [`SP`].
pub const MAX_STACK: u64 = 65534;

static REGISTERS: [Register; 6] = [
    unsigned("R0", Ty::I16, Role::Data),
    unsigned("R1", Ty::I16, Role::Data),
    unsigned("LR", Ty::I16, Role::Data),
    unsigned("SP", Ty::I16, Role::Depth),
    flag("Z"),
    flag("C"),
];

/// A count of bytes that must be whole words, from `min` to `max`.
fn even_size(what: &'static str, given: Option<u64>, min: u64, max: u64) -> Result<usize, SetupError> {
    let size = size_setting(what, given, max, min.into()..=max.into())?;
    if size % 2 == 0 { Ok(size) } else { Err(SetupError::Odd { what, value: size as i128 }) }
}

/// The machine.
#[derive(Debug)]
pub struct V2mp;

impl Hardware for V2mp {
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError> {
        if image.base != 0 {
            return Err(SetupError::FixedBase(image.base));
        }
        if image.bytes.is_empty() {
            return Err(SetupError::EmptyImage);
        }
        let code_len = even_size("the size of an image in bytes", Some(image.bytes.len() as u64), 2, 65536)?;
        let startup = image.startup.as_ref();
        let memory_len = even_size("`memory`", config.memory.or(startup.and_then(|it| it.memory)), 0, MAX_MEMORY)?;
        let stack_len = even_size("`stack`", config.stack.or(startup.and_then(|it| it.stack)), 0, MAX_STACK)?;
        if let Some(Startup { data, .. }) = startup {
            let enough = data.len() as i128..=MAX_MEMORY.into();
            check_range("`memory`, to hold the executable's data,", memory_len as u64, enough)?;
        }
        let code = Space { writable: false, holds_program: true, ..Space::new("code", Ty::I8, code_len) };
        let segment = |name, len| Space::new(name, Ty::I8, len);
        let (spaces, space, start) = match config.dialect {
            Dialect::Manual => (vec![segment("memory", memory_len), code, segment("stack", stack_len)], STACK, 0),
            Dialect::Original => (vec![segment("memory", memory_len + stack_len), code], MEMORY, memory_len),
        };
        Ok(Layout {
            registers: &REGISTERS,
            signed_pc: false,
            spaces,
            memory_len,
            executable_memory: config.dialect == Dialect::Original,
            stack: Some(StackView { space, start, pointer: SP, entry: Ty::I16 }),
            screen: None,
        })
    }

    fn boot(&self, image: &Image, _: u64, state: &mut State) {
        state.space_mut(CODE).copy_from_slice(&image.bytes);
        if let Some(Startup { entry, data, .. }) = &image.startup {
            state.write_bytes(MEMORY, 0, data);
            state.header_mut().pc = *entry;
        }
    }

    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError> {
        if name == "SP" {
            let layout = state.layout();
            let room = layout.stack.map_or(0, |stack| layout.space(stack.space).len - stack.start);
            check_range(name, value, 0..=room as i128)?;
            even_size("SP", Some(value as u64), 0, room as u64)?;
            return set_checked(state, SP, value);
        }
        let reg = data_register(state, name, "R0, R1, LR, SP, Z and C")?;
        if reg == Z || reg == C {
            return set_checked(state, reg, value);
        }
        check_range(name, value, i16::MIN.into()..=u16::MAX.into())?;
        state.set_reg(reg, value);
        Ok(())
    }

    fn describe(&self, state: &State, config: &Config, pc: u64) -> Option<(String, u64)> {
        let pc = u16::try_from(pc).ok()?;
        let beyond_code = match config.dialect {
            Dialect::Manual if pc % 2 != 0 => return None,
            Dialect::Manual => &[],
            Dialect::Original => state.space(MEMORY),
        };
        let mut bytes = state.space(CODE).iter().chain(beyond_code).skip(pc.into());
        let word = u16::from_le_bytes([*bytes.next()?, *bytes.next()?]);
        let text = Insn::decode(word).map_or_else(|| format!("word {word:#06x}"), |insn| insn.to_string());
        Some((text, pc.wrapping_add(isa::LEN as u16).into()))
    }
}

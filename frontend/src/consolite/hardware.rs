//! Consolite's state: sixteen registers, 64 KiB of memory, a screen, inputs, a clock and a random number generator.

use davit_ir::{Fault, Layout, Reg, Register, Role, Space, SpaceId, State, Ty};

use super::isa::{self, Insn, REGISTER_NAMES};
use crate::hardware::{check_range, data_register, flag, register_file, set_checked, unsigned};
use crate::{Config, EventKind, Hardware, Image, Screen, SetupError};

/// The stack pointer. An operand's register `n` is `Reg(n)`.
pub const SP: Reg = Reg(0);
/// What `PIXEL` draws.
pub const COLOR: Reg = Reg(16);
/// The overflow flag.
pub const OF: Reg = Reg(17);
/// The carry flag.
pub const CF: Reg = Reg(18);
/// The zero flag.
pub const ZF: Reg = Reg(19);
/// The sign flag.
pub const SF: Reg = Reg(20);
/// The step count just after the latest `TIMERST`.
pub const CLOCK_START: Reg = Reg(21);
/// The state of splitmix64.
pub const RANDOM: Reg = Reg(22);

/// Code, data and stack.
pub const MEMORY: SpaceId = Layout::MEMORY;
/// A byte per pixel, row by row.
pub const SCREEN: SpaceId = SpaceId(1);
/// A word per input.
pub const INPUTS: SpaceId = SpaceId(2);

/// The bytes of memory.
pub const MEMORY_LEN: usize = 1 << 16;
/// The pixels in a row.
pub const SCREEN_WIDTH: usize = 256;
/// The rows of the screen.
pub const SCREEN_HEIGHT: usize = 192;
/// The number of inputs.
pub const INPUT_COUNT: usize = 1 << 16;

static REGISTERS: [Register; 23] = register_file(
    &REGISTER_NAMES,
    unsigned("", Ty::I16, Role::Data),
    &[
        unsigned("COLOR", Ty::I8, Role::Data),
        flag("OF"),
        flag("CF"),
        flag("ZF"),
        flag("SF"),
        unsigned("clock_start", Ty::I64, Role::Hidden),
        unsigned("random", Ty::I64, Role::Hidden),
    ],
);

/// The steps in a millisecond of the virtual clock.
#[inline]
pub fn steps_per_ms(config: &Config) -> u64 {
    config.steps_per_ms.unwrap_or(10_000)
}

/// The machine.
#[derive(Debug)]
pub struct Consolite;

impl Hardware for Consolite {
    fn layout(&self, image: &Image, config: &Config) -> Result<Layout, SetupError> {
        if image.bytes.is_empty() {
            return Err(SetupError::EmptyImage);
        }
        check_range("the size of an image in bytes", image.bytes.len() as u64, 1..=MEMORY_LEN as i128)?;
        check_range("`steps_per_ms`", steps_per_ms(config), 1..=u64::MAX.into())?;
        Ok(Layout {
            registers: &REGISTERS,
            signed_pc: false,
            spaces: vec![
                Space { big_endian: true, wraps: true, ..Space::new("memory", Ty::I8, MEMORY_LEN) },
                Space::new("screen", Ty::I8, SCREEN_WIDTH * SCREEN_HEIGHT),
                Space { writable: false, ..Space::new("inputs", Ty::I16, INPUT_COUNT) },
            ],
            memory_len: MEMORY_LEN,
            executable_memory: true,
            stack: None,
            screen: Some(SCREEN),
        })
    }

    fn clock(&self, config: &Config) -> Option<u64> {
        Some(steps_per_ms(config))
    }

    fn screen(&self) -> Option<Screen> {
        // A pixel's bits are `rrrgggbb`.
        let rgb = |pixel: u8| [pixel & 0xe0, (pixel & 0x1c) << 3, pixel << 6];
        Some(Screen { space: SCREEN, width: SCREEN_WIDTH, height: SCREEN_HEIGHT, rgb })
    }

    fn boot(&self, image: &Image, seed: u64, state: &mut State) {
        state.write_bytes(MEMORY, 0, &image.bytes);
        state.set_reg(RANDOM, seed as i64);
    }

    fn seed_register(&self) -> Option<Reg> {
        Some(RANDOM)
    }

    fn set_register(&self, state: &mut State, name: &str, value: i64) -> Result<(), SetupError> {
        let reg = data_register(state, name, "SP, FP, A to N, R0 to R15, COLOR, OF, CF, ZF and SF")
            .or_else(|unknown| isa::register_named(name).map(Reg).ok_or(unknown))?;
        set_checked(state, reg, value)
    }

    fn check_event(&self, event: EventKind) -> Result<(), SetupError> {
        let EventKind::Input { input, value } = event else {
            return Err(SetupError::UnknownEvent { allowed: "only `input`" });
        };
        check_range("an event's `input`", input, 0..=INPUT_COUNT as i128 - 1)?;
        check_range("an event's `value`", value, 0..=u16::MAX.into())
    }

    fn apply_event(&self, state: &mut State, event: EventKind) -> Result<(), Fault> {
        if let EventKind::Input { input, value } = event {
            state.set_cell(INPUTS, usize::from(input as u16), value);
        }
        Ok(())
    }

    fn describe(&self, state: &State, _: &Config, pc: u64) -> Option<(String, u64)> {
        let bytes = *state.space(MEMORY).get(pc as usize..)?.first_chunk()?;
        let as_data = || format!("{:#010x}", u32::from_be_bytes(bytes));
        let text = Insn::decode(bytes).map_or_else(as_data, |insn| insn.to_string());
        Some((text, (pc + isa::LEN as u64) % MEMORY_LEN as u64))
    }
}

//! Consolite, an instruction at a time.

use davit_frontend::consolite::hardware::{
    CF, CLOCK_START, COLOR, INPUT_COUNT, MEMORY_LEN, OF, RANDOM, SCREEN_HEIGHT, SCREEN_WIDTH, SF, SP, ZF, steps_per_ms,
};
use davit_frontend::consolite::isa::{Insn, Op};
use davit_frontend::{Config, Dialect};
use davit_ir::{Fault, Header, Parts, Reg, State, Stop};

use super::cpu::{Cpu, cells};
use super::monitor::Monitor;

const PC_MASK: u16 = 0xfffc;

/// The four flags, a bit each.
#[derive(Clone, Copy)]
struct Flags(u8);

impl Flags {
    const CLEAR: Flags = Flags(0);
    const REGS: [Reg; 4] = [OF, CF, ZF, SF];

    fn new(overflow: bool, carry: bool, zero: bool, sign: bool) -> Flags {
        Flags(u8::from(overflow) | u8::from(carry) << 1 | u8::from(zero) << 2 | u8::from(sign) << 3)
    }

    fn of(result: u16, carry: bool, overflow: bool) -> Flags {
        Flags::new(overflow, carry, result == 0, result >= 0x8000)
    }

    fn has(self, flag: Reg) -> bool {
        self.0 >> (flag.0 - OF.0) & 1 != 0
    }

    fn less(self) -> bool {
        self.has(SF) != self.has(OF)
    }
}

pub(super) struct ConsoliteCpu<'a> {
    header: &'a mut Header,
    memory: &'a mut [u8; MEMORY_LEN],
    screen: &'a mut [[u8; SCREEN_WIDTH]; SCREEN_HEIGHT],
    inputs: &'a [u16; INPUT_COUNT],
    dialect: Dialect,
    steps_per_ms: u64,
    pc: u16,
    flags: Flags,
}

impl Cpu for ConsoliteCpu<'_> {
    type On<'a> = ConsoliteCpu<'a>;

    #[inline(always)]
    fn enter<'a>(state: &'a mut State, config: &Config) -> ConsoliteCpu<'a> {
        let Parts { header, spaces: [memory, screen, inputs, _], .. } = state.parts();
        let [overflow, carry, zero, sign] = Flags::REGS.map(|flag| header.regs[flag.index()] != 0);
        ConsoliteCpu {
            pc: header.pc as u16,
            flags: Flags::new(overflow, carry, zero, sign),
            header,
            memory: cells(memory),
            screen: cells(screen),
            inputs: cells(inputs),
            dialect: config.dialect,
            steps_per_ms: steps_per_ms(config),
        }
    }

    fn pc(&self) -> u64 {
        self.pc.into()
    }

    fn call_height(&self) -> u64 {
        self.get(SP).into()
    }

    #[inline(always)]
    fn step(&mut self, steps: u64, monitor: &mut impl Monitor) -> Result<(), Stop> {
        let pc = self.pc & PC_MASK;
        let insn = match (Insn::decode(self.memory.as_chunks().0[usize::from(pc / 4)]), self.dialect) {
            (Some(insn), _) => insn,
            (None, Dialect::Original) => Insn::NOP,
            (None, Dialect::Manual) => return Err(Fault::BadInstruction.into()),
        };
        let dest = Reg(insn.x());
        let (x, y) = (self.get(dest), self.get(Reg(insn.y())));
        let flags = std::mem::replace(&mut self.flags, Flags::CLEAR);
        self.pc = pc.wrapping_add(4);
        match insn.op {
            Op::Nop => {}
            Op::Input => self.set(dest, self.inputs[usize::from(y)]),
            Op::Load => self.set(dest, self.load(y, monitor)),
            Op::Loadi => self.set(dest, self.load(insn.imm(), monitor)),
            Op::Stor => self.store(y, x, monitor),
            Op::Stori => self.store(insn.imm(), x, monitor),
            Op::Mov => self.set(dest, y),
            Op::Movi => self.set(dest, insn.imm()),
            Op::Push => self.push(x, monitor),
            Op::Pop => {
                let word = self.pop(0, monitor);
                self.set(dest, word);
            }
            Op::Add => {
                let (sum, carry) = x.overflowing_add(y);
                self.set(dest, sum);
                self.flags = Flags::of(sum, carry, (x as i16).overflowing_add(y as i16).1);
            }
            Op::Sub => {
                self.set(dest, x.wrapping_sub(y));
                self.flags = compare(x, y);
            }
            Op::Cmp => self.flags = compare(x, y),
            Op::Tst => self.flags = Flags::of(x & y, false, false),
            Op::Mul => self.set_with_flags(dest, x.wrapping_mul(y), x.checked_mul(y).is_none()),
            Op::Div if y == 0 => self.set(dest, 0xffff),
            Op::Div => self.set_with_flags(dest, x / y, false),
            Op::And => self.set_with_flags(dest, x & y, false),
            Op::Or => self.set_with_flags(dest, x | y, false),
            Op::Xor => self.set_with_flags(dest, x ^ y, false),
            Op::Shl => {
                let wide = u32::from(x) << self.shift_count(y);
                self.set_with_flags(dest, wide as u16, wide > 0xffff);
            }
            Op::Shrl => self.set_with_flags(dest, (u32::from(x) >> self.shift_count(y)) as u16, false),
            Op::Shra => {
                let count = self.shift_count(y);
                self.set_with_flags(dest, (i32::from(x as i16) >> count) as u16, false);
                if self.dialect == Dialect::Original {
                    self.flags = Flags::of((u32::from(x) >> count) as u16, false, false);
                }
            }
            Op::Color => self.set(COLOR, x & 255),
            Op::Pixel => {
                let color = self.get(COLOR) as u8;
                if let Some(row) = self.screen.get_mut(usize::from(y & 255)) {
                    row[usize::from(x & 255)] = color;
                }
            }
            Op::Time => {
                let elapsed = steps.wrapping_sub(self.header.regs[CLOCK_START.index()]);
                self.set(dest, (elapsed / self.steps_per_ms) as u16);
            }
            Op::Timerst => self.header.regs[CLOCK_START.index()] = steps + 1,
            Op::Rnd => {
                let word = (splitmix64(&mut self.header.regs[RANDOM.index()]) >> 48) as u16;
                self.set(dest, word);
            }
            Op::Call => {
                self.push(pc, monitor);
                self.jump(insn.target());
            }
            Op::Ret => {
                let call = self.pop(insn.count(), monitor);
                self.jump(call.wrapping_add(4));
            }
            Op::Jmp => self.jump(x),
            Op::Jmpi => {
                self.jump(insn.target());
                if self.pc == pc {
                    return Err(Stop::Halted(0));
                }
            }
            Op::Jeq => self.branch(insn, flags.has(ZF)),
            Op::Jne => self.branch(insn, !flags.has(ZF)),
            Op::Jg => self.branch(insn, !flags.has(ZF) && !flags.less()),
            Op::Jge => self.branch(insn, !flags.less()),
            Op::Ja => self.branch(insn, !flags.has(CF) && !flags.has(ZF)),
            Op::Jae => self.branch(insn, !flags.has(CF)),
            Op::Jl => self.branch(insn, flags.less()),
            Op::Jle => self.branch(insn, flags.less() || flags.has(ZF)),
            Op::Jb => self.branch(insn, flags.has(CF)),
            Op::Jbe => self.branch(insn, flags.has(CF) || flags.has(ZF)),
            Op::Jo => self.branch(insn, flags.has(OF)),
            Op::Jno => self.branch(insn, !flags.has(OF)),
            Op::Js => self.branch(insn, flags.has(SF)),
            Op::Jns => self.branch(insn, !flags.has(SF)),
        }
        Ok(())
    }

    #[inline(always)]
    fn leave(self) {
        for flag in Flags::REGS {
            self.header.regs[flag.index()] = self.flags.has(flag).into();
        }
    }
}

impl ConsoliteCpu<'_> {
    fn get(&self, reg: Reg) -> u16 {
        self.header.regs[reg.index()] as u16
    }

    fn set(&mut self, reg: Reg, value: u16) {
        self.header.regs[reg.index()] = value.into();
    }

    fn set_with_flags(&mut self, reg: Reg, value: u16, carry: bool) {
        self.set(reg, value);
        self.flags = Flags::of(value, carry, false);
    }

    #[inline]
    fn word(&self, address: u16) -> u16 {
        u16::from_be_bytes([address, address.wrapping_add(1)].map(|at| self.memory[usize::from(at)]))
    }

    #[inline]
    fn load(&self, address: u16, monitor: &mut impl Monitor) -> u16 {
        let word = self.word(address);
        monitor.read(address.into(), 2, word.into());
        word
    }

    #[inline]
    fn store(&mut self, address: u16, word: u16, monitor: &mut impl Monitor) {
        monitor.write(address.into(), 2, self.word(address).into(), word.into());
        [self.memory[usize::from(address)], self.memory[usize::from(address.wrapping_add(1))]] = word.to_be_bytes();
    }

    #[inline]
    fn push(&mut self, word: u16, monitor: &mut impl Monitor) {
        let top = self.get(SP).wrapping_add(2);
        self.set(SP, top);
        self.store(top, word, monitor);
    }

    #[inline]
    fn pop(&mut self, extra_bytes: u8, monitor: &mut impl Monitor) -> u16 {
        let top = self.get(SP);
        self.set(SP, top.wrapping_sub(2 + u16::from(extra_bytes)));
        self.load(top, monitor)
    }

    fn jump(&mut self, target: u16) {
        self.pc = target & PC_MASK;
    }

    fn branch(&mut self, insn: Insn, taken: bool) {
        if !taken {
            // Keeps this a host branch. A conditional move would make every fetch wait for the flags.
            std::hint::cold_path();
            return;
        }
        self.jump(insn.target());
    }

    /// A count for shifting in 32 bits, where 16 already moves everything out of the word.
    #[inline]
    fn shift_count(&self, y: u16) -> u16 {
        match self.dialect {
            Dialect::Manual => y.min(16),
            Dialect::Original => y & 31,
        }
    }
}

fn compare(x: u16, y: u16) -> Flags {
    Flags::of(x.wrapping_sub(y), x < y, (x as i16).overflowing_sub(y as i16).1)
}

fn splitmix64(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (*state ^ *state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

//! V2MP, an instruction at a time.

use davit_frontend::v2mp::hardware::{C, SP, Z};
use davit_frontend::v2mp::isa::{Insn, LR, Op, PC, field};
use davit_frontend::{Config, Dialect};
use davit_ir::{Fault, Header, Parts, State, Stop};

use super::cpu::Cpu;
use super::monitor::Monitor;

pub(super) struct V2mpCpu<'a> {
    header: &'a mut Header,
    code: &'a [u8],
    data: &'a mut [u16],
    stack: &'a mut [u16],
    dialect: Dialect,
    pc: u16,
    /// The words on the stack.
    height: usize,
    zero: bool,
    carry: bool,
}

impl Cpu for V2mpCpu<'_> {
    type On<'a> = V2mpCpu<'a>;

    #[inline(always)]
    fn enter<'a>(state: &'a mut State, config: &Config) -> V2mpCpu<'a> {
        let data_len = state.layout().memory_len;
        let Parts { header, spaces: [memory, code, stack, _], .. } = state.parts();
        let (data, stack) = match config.dialect {
            Dialect::Manual => (memory, stack),
            Dialect::Original => memory.split_at_mut(data_len),
        };
        V2mpCpu {
            pc: header.pc as u16,
            height: header.regs[SP.index()] as usize / 2,
            zero: header.regs[Z.index()] != 0,
            carry: header.regs[C.index()] != 0,
            header,
            code,
            data: bytemuck::cast_slice_mut(data),
            stack: bytemuck::cast_slice_mut(stack),
            dialect: config.dialect,
        }
    }

    fn pc(&self) -> u64 {
        self.pc.into()
    }

    #[inline(always)]
    fn step(&mut self, _: u64, monitor: &mut impl Monitor) -> Result<(), Stop> {
        let insn = Insn::decode(self.fetch()?).ok_or(Fault::BadInstruction)?;
        let own_address = self.pc;
        self.pc = own_address.wrapping_add(2);
        self.execute(insn, monitor).inspect_err(|_| self.pc = own_address)
    }

    #[inline(always)]
    fn leave(self) {
        self.header.regs[SP.index()] = 2 * self.height as u64;
        self.header.regs[Z.index()] = self.zero.into();
        self.header.regs[C.index()] = self.carry.into();
    }
}

impl V2mpCpu<'_> {
    #[inline(always)]
    fn fetch(&self) -> Result<u16, Fault> {
        let pc = usize::from(self.pc);
        match (self.code.get(pc..pc + 2), self.dialect) {
            (_, Dialect::Manual) if pc % 2 != 0 => Err(Fault::Misaligned),
            (Some(&[low, high]), _) => Ok(u16::from_le_bytes([low, high])),
            (_, Dialect::Manual) => Err(Fault::BadAddress),
            (_, Dialect::Original) => fetch_from_store(self.code, self.data, self.stack, pc),
        }
    }

    /// Runs an instruction, with `pc` already past it.
    #[inline(always)]
    fn execute(&mut self, insn: Insn, monitor: &mut impl Monitor) -> Result<(), Stop> {
        if insn.is_reserved(self.dialect) {
            return Err(Fault::ReservedBits.into());
        }
        let dest = insn.get(field::DEST);
        match insn.op {
            Op::Nop => {}
            Op::Add => {
                let sum = u32::from(self.get(dest)) + self.addend(insn);
                self.set_with_flags(dest, sum as u16, sum > 0xffff);
            }
            Op::Sub => {
                let (difference, borrow) = u32::from(self.get(dest)).overflowing_sub(self.addend(insn));
                self.set_with_flags(dest, difference as u16, borrow);
            }
            Op::Mul => {
                let (x, y) = self.factors(insn);
                let product = x * y;
                let fits = if insn.has(field::SIGNED) { i16::try_from(product).is_ok() } else { product <= 0xffff };
                self.set(insn.get(field::PRODUCT), product as u16);
                self.set(LR, (product >> 16) as u16);
                (self.zero, self.carry) = (product == 0, !fits);
            }
            Op::Div => {
                let (x, y) = self.factors(insn);
                let quotient = x.checked_div(y).ok_or(Fault::DivideByZero)?;
                self.set(LR, (x % y) as u16);
                self.set_with_flags(insn.get(field::PRODUCT), quotient as u16, x % y != 0);
            }
            Op::Asgn => self.set_with_flags(dest, self.source(insn, insn.value(field::SIGNED_BYTE) as u16), false),
            Op::Shft => {
                let (value, count) =
                    (u32::from(self.get(dest)), self.source(insn, insn.value(field::COUNT) as u16) as i16);
                let places = count.unsigned_abs().min(16);
                let (kept, lost) = match count {
                    0.. => (value << places, value << places >> 16),
                    _ => (value >> places, value << 16 >> places),
                };
                self.set_with_flags(dest, kept as u16, lost as u16 != 0);
            }
            Op::Bitw => {
                let (value, bit) = (self.get(dest), 1 << insn.get(field::BIT));
                let mask = self.source(insn, if insn.has(field::INVERT) { !bit } else { bit });
                let result = [value & mask, value | mask, value ^ mask, !value][usize::from(insn.get(field::BITWISE))];
                self.set_with_flags(dest, result, false);
            }
            Op::Cbx => {
                let taken = if insn.has(field::ON_CARRY) { self.carry } else { self.zero };
                (self.zero, self.carry) = (!taken, false);
                if taken && insn.has(field::TO_LR) {
                    self.pc = self.get(LR);
                } else if taken {
                    self.pc = self.pc.wrapping_add_signed(2 * insn.value(field::SIGNED_BYTE));
                }
            }
            Op::Ldst if insn.has(field::STORE) => {
                let word = self.get(insn.get(field::MOVED));
                let old = std::mem::replace(self.word_at_lr()?, word);
                monitor.write(self.get(LR).into(), 2, old.into(), word.into());
                (self.zero, self.carry) = (word == 0, false);
            }
            Op::Ldst => {
                let word = *self.word_at_lr()?;
                monitor.read(self.get(LR).into(), 2, word.into());
                self.set_with_flags(insn.get(field::MOVED), word, false);
            }
            Op::Stk if insn.has(field::PUSH) => self.push(insn.get(field::REGISTERS))?,
            Op::Stk => self.pop(insn.get(field::REGISTERS))?,
            Op::Sig if self.get(0) == 0 => return Err(Stop::Halted(self.get(1))),
            Op::Sig => return Err(Fault::BadSignal.into()),
        }
        Ok(())
    }

    fn get(&self, number: u8) -> u16 {
        if number == PC { self.pc } else { self.header.regs[usize::from(number)] as u16 }
    }

    fn set(&mut self, number: u8, value: u16) {
        if number == PC {
            // Keeps this a host branch. A conditional move would make every fetch wait for the last result.
            std::hint::cold_path();
            self.pc = value;
        } else {
            self.header.regs[usize::from(number)] = value.into();
        }
    }

    fn set_with_flags(&mut self, number: u8, value: u16, carry: bool) {
        self.set(number, value);
        (self.zero, self.carry) = (value == 0, carry);
    }

    /// `literal` in the literal form, and otherwise the source register.
    fn source(&self, insn: Insn, literal: u16) -> u16 {
        if insn.is_literal() { literal } else { self.get(insn.get(field::SOURCE)) }
    }

    /// What `add` and `sub` move their destination by.
    #[inline(always)]
    fn addend(&self, insn: Insn) -> u32 {
        let x = u32::from(self.source(insn, insn.get(field::BYTE).into()));
        match (insn.get(field::DEST), self.dialect) {
            (PC, Dialect::Manual) => 2 * x,
            (PC, Dialect::Original) => (2 * x) & 0xffff,
            _ => x,
        }
    }

    /// The operands of `mul` and `div`, as exact numbers.
    #[inline(always)]
    fn factors(&self, insn: Insn) -> (i64, i64) {
        let dest = insn.get(field::PRODUCT);
        let number = |word: u16| if insn.has(field::SIGNED) { (word as i16).into() } else { word.into() };
        let y = if insn.has(field::LITERAL) { insn.value(field::FACTOR).into() } else { number(self.get(1 - dest)) };
        (number(self.get(dest)), y)
    }

    #[inline(always)]
    fn word_at_lr(&mut self) -> Result<&mut u16, Fault> {
        let address = usize::from(self.get(LR));
        if address % 2 != 0 {
            return Err(Fault::Misaligned);
        }
        match (address / 2).checked_sub(self.data.len()) {
            None => Ok(&mut self.data[address / 2]),
            Some(beyond) if self.dialect == Dialect::Original => self.stack.get_mut(beyond).ok_or(Fault::BadAddress),
            Some(_) => Err(Fault::BadAddress),
        }
    }

    #[inline(always)]
    fn push(&mut self, mask: u8) -> Result<(), Fault> {
        if self.height + mask.count_ones() as usize > self.stack.len() {
            return Err(Fault::StackOverflow);
        }
        for number in 0..4 {
            if mask >> number & 1 != 0 {
                self.stack[self.height] = self.get(number);
                self.height += 1;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn pop(&mut self, mask: u8) -> Result<(), Fault> {
        if mask.count_ones() as usize > self.height {
            return Err(Fault::StackUnderflow);
        }
        for number in (0..4).rev() {
            if mask >> number & 1 != 0 {
                self.height -= 1;
                self.set(number, self.stack[self.height]);
            }
        }
        Ok(())
    }
}

/// The two bytes at `pc` in the original's store, which holds the three segments end to end.
#[cold]
fn fetch_from_store(code: &[u8], data: &[u16], stack: &[u16], pc: usize) -> Result<u16, Fault> {
    let mut bytes = code.iter().chain(bytemuck::cast_slice(data)).chain(bytemuck::cast_slice(stack)).skip(pc);
    let (low, high) = bytes.next().zip(bytes.next()).ok_or(Fault::BadAddress)?;
    Ok(u16::from_le_bytes([*low, *high]))
}

//! Shorthand, an instruction at a time.

use std::io::Write;

use davit_frontend::shorthand::hardware::{C, DEPTH, FILE_LEN, MAX_DEPTH, MAX_WINDOW, MEMORY_LEN, WINDOW, WINDOW_LEN};
use davit_frontend::shorthand::isa::{Insn, Op};
use davit_frontend::{Config, Dialect};
use davit_ir::{Fault, Header, Parts, State, Stop};

use super::OUTPUT_CHUNK;
use super::cpu::{Cpu, cells};
use super::monitor::Monitor;

pub(super) struct ShorthandCpu<'a> {
    header: &'a mut Header,
    memory: &'a mut [u8; MEMORY_LEN],
    file: &'a mut [u8; FILE_LEN],
    returns: &'a mut [u16; MAX_DEPTH],
    output: &'a mut Vec<u8>,
    dialect: Dialect,
    pc: u16,
    carry: bool,
    /// The index of `r0` in the file.
    base: usize,
    depth: usize,
}

impl Cpu for ShorthandCpu<'_> {
    type On<'a> = ShorthandCpu<'a>;

    #[inline(always)]
    fn enter<'a>(state: &'a mut State, config: &Config) -> ShorthandCpu<'a> {
        let Parts { header, spaces: [memory, file, returns, _], output } = state.parts();
        let base = MAX_WINDOW - header.regs[WINDOW.index()] as usize;
        for (cell, &reg) in file[base..][..WINDOW_LEN].iter_mut().zip(&header.regs) {
            *cell = reg as u8;
        }
        ShorthandCpu {
            pc: header.pc as u16,
            carry: header.regs[C.index()] != 0,
            depth: header.regs[DEPTH.index()] as usize,
            base,
            header,
            memory: cells(memory),
            file: cells(file),
            returns: cells(returns),
            output,
            dialect: config.dialect,
        }
    }

    fn pc(&self) -> u64 {
        self.pc.into()
    }

    fn call_height(&self) -> u64 {
        self.depth as u64
    }

    #[inline(always)]
    fn step(&mut self, _: u64, monitor: &mut impl Monitor) -> Result<(), Stop> {
        let insn = Insn::decode([0, 1, 2].map(|offset| self.memory[usize::from(self.pc.wrapping_add(offset))]));
        let (a, x, y) = (insn.a(), insn.x(), insn.y());
        // Each arm moves `pc` by a length of its own, so that the next fetch need not wait for this one.
        match insn.op {
            Op::Lc => self.finish(a, insn.k()),
            Op::Cpy if y < 8 => self.finish(a, self.get(x) >> y),
            Op::Cpy => self.finish(a, (u16::from(self.get(x)) << (16 - y)) as u8),
            Op::Add => {
                let sum;
                (sum, self.carry) = self.get(x).overflowing_add(self.get(y));
                self.finish(a, sum);
            }
            Op::Sub => {
                let difference;
                (difference, self.carry) = self.get(x).overflowing_sub(self.get(y));
                self.finish(a, difference);
            }
            Op::And => self.finish(a, self.get(x) & self.get(y)),
            Op::Or => self.finish(a, self.get(x) | self.get(y)),
            Op::Xor => self.finish(a, self.get(x) ^ self.get(y)),
            Op::Not => self.finish(x, 255 - self.get(y)),
            Op::Ld => {
                let address = self.address(x, y);
                monitor.read(address as u64, 1, self.memory[address].into());
                self.finish(a, self.memory[address]);
            }
            Op::St => {
                let (address, byte) = (self.address(x, y), self.get(a));
                monitor.write(address as u64, 1, self.memory[address].into(), byte.into());
                self.memory[address] = byte;
                self.advance(2);
            }
            Op::Adc => self.carry_into(a, u8::overflowing_add),
            Op::Sbc => self.carry_into(a, u8::overflowing_sub),
            Op::Blt => self.branch(insn, u8::lt),
            Op::Beq => self.branch(insn, u8::eq),
            Op::Ble => self.branch(insn, u8::le),
            Op::Bgt => self.branch(insn, u8::gt),
            Op::Bne => self.branch(insn, u8::ne),
            Op::Bge => self.branch(insn, u8::ge),
            Op::Never => self.advance(3),
            Op::B if self.dialect == Dialect::Original => self.advance(insn.k().into()),
            Op::B => self.pc = self.relative(insn),
            Op::Js => self.call(a, 3, insn.address())?,
            Op::Jss => self.call(a, 2, self.relative(insn))?,
            Op::Ret => {
                if self.depth == 0 || self.base + usize::from(a) > MAX_WINDOW {
                    return Err(Fault::StackUnderflow.into());
                }
                self.base += usize::from(a);
                self.depth -= 1;
                self.pc = self.returns[self.depth];
            }
            Op::Sys if a == 0 => return Err(Stop::Halted(0)),
            Op::Sys => {
                self.advance(1);
                if print(a, &self.file[self.base..], self.output) && self.output.len() >= OUTPUT_CHUNK {
                    return Err(Stop::Output);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn leave(self) {
        let regs = &mut self.header.regs;
        for (reg, &cell) in regs.iter_mut().zip(&self.file[self.base..][..WINDOW_LEN]) {
            *reg = cell.into();
        }
        regs[C.index()] = self.carry.into();
        regs[WINDOW.index()] = (MAX_WINDOW - self.base) as u64;
        regs[DEPTH.index()] = self.depth as u64;
    }
}

impl ShorthandCpu<'_> {
    fn get(&self, number: u8) -> u8 {
        self.file[self.base + usize::from(number)]
    }

    fn set(&mut self, number: u8, value: u8) {
        self.file[self.base + usize::from(number)] = value;
    }

    fn address(&self, low: u8, high: u8) -> usize {
        256 * usize::from(self.get(high)) + usize::from(self.get(low))
    }

    fn advance(&mut self, bytes: u16) {
        self.pc = self.pc.wrapping_add(bytes);
    }

    /// Ends a two-byte instruction by writing its result.
    fn finish(&mut self, number: u8, value: u8) {
        self.set(number, value);
        self.advance(2);
    }

    fn carry_into(&mut self, number: u8, operation: impl Fn(u8, u8) -> (u8, bool)) {
        let value;
        (value, self.carry) = operation(self.get(number), self.carry.into());
        self.set(number, value);
        self.advance(1);
    }

    fn relative(&self, insn: Insn) -> u16 {
        self.pc.wrapping_add_signed((insn.k() as i8).into())
    }

    fn branch(&mut self, insn: Insn, holds: impl Fn(&u8, &u8) -> bool) {
        if holds(&self.get(insn.p()), &self.get(insn.q())) {
            self.pc = self.relative(insn);
        } else {
            // Keeps this a host branch. A conditional move would make every fetch wait for the comparison.
            std::hint::cold_path();
            self.advance(3);
        }
    }

    fn call(&mut self, count: u8, len: u16, target: u16) -> Result<(), Fault> {
        if self.depth == MAX_DEPTH || usize::from(count) > self.base {
            return Err(Fault::StackOverflow);
        }
        self.returns[self.depth] = self.pc.wrapping_add(len);
        self.depth += 1;
        self.base -= usize::from(count);
        self.pc = target;
        Ok(())
    }
}

/// Does `sys number` with the file from `r0` up, and says whether that printed.
#[cold]
fn print(number: u8, registers: &[u8], output: &mut Vec<u8>) -> bool {
    match number {
        1 => output.push(registers[0]),
        15 => writeln!(output, "{registers:?}").expect("a vector takes all that is written"),
        _ => return false,
    }
    true
}

//! FML, an instruction at a time.

use davit_frontend::fml::hardware::{DEPTH, HEIGHT, Q1, Q2, X, Y};
use davit_frontend::fml::isa::{Form, Mode, Op};
use davit_frontend::{Config, Dialect};
use davit_ir::{Fault, Header, Parts, State, Stop};

use super::cpu::Cpu;
use super::monitor::Monitor;

pub(super) struct FmlCpu<'a> {
    header: &'a mut Header,
    memory: &'a mut [i64],
    stack: &'a mut [i64],
    jumps: &'a mut [i64],
    dialect: Dialect,
    x: i64,
    y: i64,
    depth: usize,
    at: Cursor,
}

/// What an instruction moves as it reads its operands. It works on a copy, so that a fault changes nothing.
#[derive(Clone, Copy)]
struct Cursor {
    /// The next cell of code.
    pc: i64,
    /// The entries on the data stack.
    height: usize,
}

impl Cpu for FmlCpu<'_> {
    type On<'a> = FmlCpu<'a>;

    #[inline(always)]
    fn enter<'a>(state: &'a mut State, config: &Config) -> FmlCpu<'a> {
        let Parts { header, spaces, .. } = state.parts();
        let [memory, stack, jumps, _] = spaces.map(bytemuck::cast_slice_mut);
        let [x, y, depth, height] = [X, Y, DEPTH, HEIGHT].map(|reg| header.regs[reg.index()] as i64);
        let at = Cursor { pc: header.pc as i64, height: height as usize };
        FmlCpu { header, memory, stack, jumps, dialect: config.dialect, x, y, depth: depth as usize, at }
    }

    fn pc(&self) -> u64 {
        self.at.pc as u64
    }

    fn call_height(&self) -> u64 {
        self.depth as u64
    }

    #[inline(always)]
    fn step(&mut self, _: u64, monitor: &mut impl Monitor) -> Result<(), Stop> {
        let form = Form::decode(self.cell(self.at.pc)?).ok_or(Fault::BadInstruction)?;
        let mut at = Cursor { pc: self.at.pc + 1, ..self.at };
        // An empty stack comes before a bad address, even that of an earlier operand.
        let pops_nothing = || form.b == Mode::Stack && form.op != Op::Mov && self.at.height == 0;
        let a = self
            .read(form.a, &mut at, monitor)
            .map_err(|fault| if pops_nothing() { Fault::StackUnderflow } else { fault })?;
        match form.op {
            Op::Mov => self.write(form.b, a, &mut at, monitor)?,
            Op::Inc => self.write(form.a, a.checked_add(1).ok_or(Fault::Overflow)?, &mut at, monitor)?,
            Op::Dec => self.write(form.a, a.checked_sub(1).ok_or(Fault::Overflow)?, &mut at, monitor)?,
            Op::Add => self.combine(form, &mut at, monitor, |b| a.checked_add(b).ok_or(Fault::Overflow))?,
            Op::Mul => self.combine(form, &mut at, monitor, |b| a.checked_mul(b).ok_or(Fault::Overflow))?,
            Op::Sub => {
                self.combine_in_order(form, &mut at, monitor, a, |a, b| a.checked_sub(b).ok_or(Fault::Overflow))?
            }
            Op::Div => self.combine_in_order(form, &mut at, monitor, a, floor_div)?,
            Op::Mod => self.combine_in_order(form, &mut at, monitor, a, floor_mod)?,
            Op::Eql => self.combine(form, &mut at, monitor, |b| Ok((a == b).into()))?,
            Op::Les => self.combine(form, &mut at, monitor, |b| Ok((a < b).into()))?,
            Op::Grt => self.combine(form, &mut at, monitor, |b| Ok((a > b).into()))?,
            Op::And => self.combine(form, &mut at, monitor, |b| Ok(a & b))?,
            Op::Orr => self.combine(form, &mut at, monitor, |b| Ok(a | b))?,
            Op::Xor => self.combine(form, &mut at, monitor, |b| Ok(a ^ b))?,
            Op::Brl => self.push(a.checked_mul(10).ok_or(Fault::Overflow)?, &mut at)?,
            Op::Brr => self.push(a.div_euclid(10), &mut at)?,
            Op::Not => self.push(!a, &mut at)?,
            Op::Sem => self.push((at.height == 0).into(), &mut at)?,
            Op::Pop => _ = self.read(Mode::Stack, &mut at, monitor)?,
            Op::Beq => self.test(form, &mut at, monitor, |b| a == b)?,
            Op::Ble => self.test(form, &mut at, monitor, |b| a < b)?,
            Op::Bgr => self.test(form, &mut at, monitor, |b| a > b)?,
            Op::Jmp => at.pc = a,
            Op::Jsr => {
                *self.jumps.get_mut(self.depth).ok_or(Fault::StackOverflow)? = at.pc;
                self.depth += 1;
                at.pc = a;
            }
            Op::Ret => {
                self.depth = self.depth.checked_sub(1).ok_or(Fault::StackUnderflow)?;
                at.pc = self.jumps[self.depth];
            }
            Op::Hlt => return Err(Stop::Halted(0)),
        }
        self.at = at;
        Ok(())
    }

    #[inline(always)]
    fn leave(self) {
        for (reg, value) in [(X, self.x), (Y, self.y), (DEPTH, self.depth as i64), (HEIGHT, self.at.height as i64)] {
            self.header.regs[reg.index()] = value as u64;
        }
    }
}

impl FmlCpu<'_> {
    fn cell(&self, address: i64) -> Result<i64, Fault> {
        self.memory.get(address as usize).copied().ok_or(Fault::BadAddress)
    }

    #[inline(always)]
    fn load(&self, address: i64, monitor: &mut impl Monitor) -> Result<i64, Fault> {
        self.cell(address).inspect(|&value| monitor.read(address as u64, 1, value))
    }

    #[inline(always)]
    fn store(&mut self, address: i64, value: i64, monitor: &mut impl Monitor) -> Result<(), Fault> {
        let cell = self.memory.get_mut(address as usize).ok_or(Fault::BadAddress)?;
        monitor.write(address as u64, 1, *cell, value);
        *cell = value;
        Ok(())
    }

    fn argument(&self, at: &mut Cursor) -> Result<i64, Fault> {
        at.pc += 1;
        self.cell(at.pc - 1)
    }

    fn push(&mut self, value: i64, at: &mut Cursor) -> Result<(), Fault> {
        *self.stack.get_mut(at.height).ok_or(Fault::StackOverflow)? = value;
        at.height += 1;
        Ok(())
    }

    /// The value of an operand. That of one which the instruction lacks means nothing.
    #[inline(always)]
    fn read(&self, mode: Mode, at: &mut Cursor, monitor: &mut impl Monitor) -> Result<i64, Fault> {
        // Sorting the modes into kinds takes a few plain branches, which cost less than one jump through a table.
        if mode.cells() == 1 {
            let argument = self.argument(at)?;
            return if mode == Mode::At { self.load(argument, monitor) } else { Ok(argument) };
        }
        if mode == Mode::Stack {
            at.height = at.height.wrapping_sub(1);
            return self.stack.get(at.height).copied().ok_or(Fault::StackUnderflow);
        }
        let register = if matches!(mode, Mode::Y | Mode::AtY) { self.y } else { self.x };
        if matches!(mode, Mode::AtX | Mode::AtY) { self.load(register, monitor) } else { Ok(register) }
    }

    #[inline(always)]
    fn write(&mut self, mode: Mode, value: i64, at: &mut Cursor, monitor: &mut impl Monitor) -> Result<(), Fault> {
        match mode {
            Mode::X => self.x = value,
            Mode::Y => self.y = value,
            Mode::Stack => self.push(value, at)?,
            Mode::AtX => self.store(self.x, value, monitor)?,
            Mode::AtY => self.store(self.y, value, monitor)?,
            Mode::At => self.store(self.argument(at)?, value, monitor)?,
            Mode::Q1 => self.header.regs[Q1.index()] = value as u64,
            Mode::Q2 => self.header.regs[Q2.index()] = value as u64,
            Mode::Immediate | Mode::Absent => {}
        }
        Ok(())
    }

    /// Pushes a function of the second operand.
    #[inline(always)]
    fn combine(
        &mut self,
        form: Form,
        at: &mut Cursor,
        monitor: &mut impl Monitor,
        with: impl Fn(i64) -> Result<i64, Fault>,
    ) -> Result<(), Fault> {
        let b = self.read(form.b, at, monitor)?;
        self.push(with(b)?, at)
    }

    /// Pushes a function of both operands, which the original takes the other way round.
    #[inline(always)]
    fn combine_in_order(
        &mut self,
        form: Form,
        at: &mut Cursor,
        monitor: &mut impl Monitor,
        a: i64,
        function: impl Fn(i64, i64) -> Result<i64, Fault>,
    ) -> Result<(), Fault> {
        let dialect = self.dialect;
        self.combine(form, at, monitor, |b| if dialect == Dialect::Manual { function(a, b) } else { function(b, a) })
    }

    #[inline(always)]
    fn test(
        &self,
        form: Form,
        at: &mut Cursor,
        monitor: &mut impl Monitor,
        holds: impl Fn(i64) -> bool,
    ) -> Result<(), Fault> {
        match (holds(self.read(form.b, at, monitor)?), self.dialect) {
            (true, Dialect::Manual) | (false, Dialect::Original) => {}
            (true, Dialect::Original) => at.pc += 1,
            (false, Dialect::Manual) => {
                at.pc += self.cell(at.pc).ok().and_then(Form::decode).map_or(1, |next| next.len.into());
            }
        }
        Ok(())
    }
}

fn floor_div(a: i64, b: i64) -> Result<i64, Fault> {
    if b == 0 {
        return Err(Fault::DivideByZero);
    }
    let quotient = a.checked_div(b).ok_or(Fault::Overflow)?;
    Ok(quotient - i64::from(a % b != 0 && (a < 0) != (b < 0)))
}

fn floor_mod(a: i64, b: i64) -> Result<i64, Fault> {
    if b == 0 {
        return Err(Fault::DivideByZero);
    }
    let remainder = a.wrapping_rem(b);
    Ok(if remainder != 0 && (a < 0) != (b < 0) { remainder + b } else { remainder })
}

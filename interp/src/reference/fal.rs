//! FAL, a row at a time. It runs any row, whether or not source can write it.

use davit_frontend::fal::hardware::{self, GENERAL_REGISTERS, N, Z};
use davit_frontend::fal::isa::{Action, Function, PC, Row, SP};
use davit_frontend::{Config, Dialect};
use davit_ir::{Fault, Header, Parts, State, Stop};

use super::cpu::Cpu;
use super::monitor::Monitor;

pub(super) struct FalCpu<'a> {
    header: &'a mut Header,
    memory: &'a mut [i32],
    rows: &'a [Row],
    dialect: Dialect,
    pc: i32,
    zero: bool,
    negative: bool,
}

impl Cpu for FalCpu<'_> {
    type On<'a> = FalCpu<'a>;

    #[inline(always)]
    fn enter<'a>(state: &'a mut State, config: &Config) -> FalCpu<'a> {
        let Parts { header, spaces: [memory, prom, ..], .. } = state.parts();
        FalCpu {
            pc: header.pc as i32,
            zero: header.regs[Z.index()] != 0,
            negative: header.regs[N.index()] != 0,
            header,
            memory: bytemuck::cast_slice_mut(memory),
            rows: bytemuck::cast_slice(prom),
            dialect: config.dialect,
        }
    }

    fn pc(&self) -> u64 {
        i64::from(self.pc) as u64
    }

    #[inline(always)]
    fn step(&mut self, _: u64, monitor: &mut impl Monitor) -> Result<(), Stop> {
        let row = self.rows.get(self.pc as usize).ok_or(Stop::Halted(0))?;
        let (x, y) = (self.operand(row.k, row.x_reg, row.a), self.operand(row.l, row.y_reg, row.b));
        let moved_pointer = || row.offset.wrapping_add(row.weight_x.wrapping_mul(x));
        match row.action() {
            Action::Alu => {
                let value = row.offset.wrapping_add(alu(row, x, y, self.dialect));
                self.set_flags(value);
                self.put(row, row.u, value);
            }
            Action::Branch => {
                let taken = match row.condition {
                    0 => true,
                    1 => self.zero,
                    2 => self.negative,
                    _ => return Err(Stop::Halted(0)),
                };
                if taken {
                    self.pc = x;
                    return Ok(());
                }
                // Keeps this a host branch. A conditional move would make every fetch wait for the flags.
                std::hint::cold_path();
            }
            Action::Nop => {}
            Action::Store => self.store(x, y, monitor),
            Action::Load => self.set(row.u, self.load(x, monitor).unwrap_or(0)),
            Action::Push => {
                self.store(x, y, monitor);
                self.set_flags(moved_pointer());
                self.put(row, row.u, moved_pointer());
            }
            Action::Pop => {
                let word = self.load(x, monitor).map_or(0, |word| word.wrapping_add(y).wrapping_sub(row.b));
                self.set_flags(moved_pointer());
                if self.dialect == Dialect::Manual {
                    self.put(row, row.v, moved_pointer());
                    self.put(row, row.u, word);
                } else {
                    self.put(row, row.u, word);
                    self.put(row, row.v, moved_pointer());
                }
            }
            Action::Clear => {
                clear(row, &mut self.header.regs[..GENERAL_REGISTERS], self.memory, monitor);
                if row.black != 0 {
                    self.pc += 1;
                    return Err(Stop::Slice);
                }
            }
            Action::StoreAndHalt => {
                self.store(row.a, row.b, monitor);
                return Err(Stop::Halted(0));
            }
            Action::Exit => return Err(Stop::Halted((row.a == 2).into())),
            Action::Halt => return Err(Stop::Halted(0)),
            Action::Bad => return Err(Fault::BadInstruction.into()),
        }
        self.pc += 1;
        Ok(())
    }

    #[inline(always)]
    fn leave(self) {
        self.header.regs[Z.index()] = self.zero.into();
        self.header.regs[N.index()] = self.negative.into();
    }
}

impl FalCpu<'_> {
    fn get(&self, number: i32) -> i32 {
        match number {
            0..32 => self.header.regs[number as usize] as i32,
            SP => self.header.regs[hardware::SP.index()] as i32,
            PC => self.pc,
            _ => 0,
        }
    }

    fn operand(&self, factor: i32, register: i32, number: i32) -> i32 {
        if factor == 0 { number } else { factor.wrapping_mul(self.get(register)).wrapping_add(number) }
    }

    fn set(&mut self, number: i32, value: i32) {
        match number {
            0..32 => self.header.regs[number as usize] = (value as u32).into(),
            SP => self.header.regs[hardware::SP.index()] = (value as u32).into(),
            _ => {}
        }
    }

    /// Adds `red` times the distance to `value` to a register: a `red` of 1 assigns, and 0 leaves it.
    fn put(&mut self, row: &Row, number: i32, value: i32) {
        if row.red == 1 {
            return self.set(number, value);
        }
        let old = self.get(number);
        self.set(number, old.wrapping_add(row.red.wrapping_mul(value.wrapping_sub(old))));
    }

    fn set_flags(&mut self, value: i32) {
        (self.zero, self.negative) = (value == 0, value < 0);
    }

    fn load(&self, address: i32, monitor: &mut impl Monitor) -> Option<i32> {
        self.memory.get(address as usize).copied().inspect(|&word| monitor.read(address as u64, 1, word.into()))
    }

    fn store(&mut self, address: i32, value: i32, monitor: &mut impl Monitor) {
        if let Some(word) = self.memory.get_mut(address as usize) {
            monitor.write(address as u64, 1, (*word).into(), value.into());
            *word = value;
        }
    }
}

#[inline(always)]
fn alu(row: &Row, x: i32, y: i32, dialect: Dialect) -> i32 {
    let rounds_down = || dialect == Dialect::Manual && x.wrapping_rem(y) != 0 && (x < 0) != (y < 0);
    match row.alu_function() {
        Function::Sum => x.wrapping_mul(row.weight_x).wrapping_add(y.wrapping_mul(row.weight_y)),
        Function::Mul => x.wrapping_mul(y),
        Function::Div | Function::Mod if y == 0 => 0,
        Function::Div => x.wrapping_div(y) - i32::from(rounds_down()),
        Function::Mod => x.wrapping_rem(y) + if rounds_down() { y } else { 0 },
        Function::Pow => power(x, y),
        Function::Asr => x >> (y & 31),
        Function::Lsl => x << (y & 31),
        Function::Lsr | Function::Rol | Function::Ror if dialect == Dialect::Original => 0,
        Function::Lsr => (x as u32 >> 1) as i32,
        Function::Rol => x.rotate_left(1),
        Function::Ror => x.rotate_right(1),
        Function::Not => !x,
        Function::And => x & y,
        Function::Or => x | y,
        Function::Xor => x ^ y,
        Function::Zero => 0,
    }
}

fn power(x: i32, y: i32) -> i32 {
    match x {
        _ if y >= 0 => x.wrapping_pow(y as u32),
        -1 if y % 2 != 0 => -1,
        1 | -1 => 1,
        _ => 0,
    }
}

#[cold]
fn clear(row: &Row, registers: &mut [u64], memory: &mut [i32], monitor: &mut impl Monitor) {
    for register in registers {
        *register = ((*register as i32).wrapping_mul(1i32.wrapping_sub(row.grey)) as u32).into();
    }
    if row.black != 0 {
        for (address, word) in memory.iter_mut().enumerate() {
            let value = word.wrapping_mul(1i32.wrapping_sub(row.black));
            monitor.write(address as u64, 1, (*word).into(), value.into());
            *word = value;
        }
    }
}

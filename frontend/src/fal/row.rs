//! A row of FAL's program memory: the count of each signal that the computer reads.

use std::fmt;

use bytemuck::{Pod, Zeroable};

/// The register number of the program counter. `R0` to `R31` are 0 to 31.
pub const PC: i32 = -1;

/// The register number of the stack pointer.
pub const SP: i32 = -2;

/// The signals in a row.
pub const ROW_CELLS: usize = 23;

/// Factorio's name for each field of a [`Row`], in order. Those that start with `signal-` are virtual, the rest items.
#[rustfmt::skip]
pub const SIGNALS: [&str; ROW_CELLS] = [
    "copper-plate", "signal-K", "signal-0", "signal-A", "signal-L", "signal-1", "signal-B", "signal-U", "signal-V",
    "signal-O", "signal-2", "signal-3", "signal-F", "signal-red", "signal-C", "signal-cyan", "signal-grey",
    "signal-black", "iron-ore", "iron-plate", "stone", "signal-7", "signal-X",
];

/// One instruction. Its operands are `x = k * reg(x_reg) + a` and `y = l * reg(y_reg) + b`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Row {
    /// `copper-plate`: which [`Action`].
    pub code: i32,
    /// `K`: the factor of x's register.
    pub k: i32,
    /// `0`: x's register.
    pub x_reg: i32,
    /// `A`: x's number.
    pub a: i32,
    /// `L`: the factor of y's register.
    pub l: i32,
    /// `1`: y's register.
    pub y_reg: i32,
    /// `B`: y's number.
    pub b: i32,
    /// `U`: the destination register.
    pub u: i32,
    /// `V`: the register that a pop moves.
    pub v: i32,
    /// `O`: what the ALU adds to its result.
    pub offset: i32,
    /// `2`: the weight of x in a sum.
    pub weight_x: i32,
    /// `3`: the weight of y in a sum.
    pub weight_y: i32,
    /// `F`: which [`Function`].
    pub function: i32,
    /// `red`: how far a register moves towards the value written, normally 0 or 1.
    pub red: i32,
    /// `C`: what a branch tests.
    pub condition: i32,
    /// `cyan`: sounds the speaker, which davit does not model.
    pub cyan: i32,
    /// `grey`: clears the registers.
    pub grey: i32,
    /// `black`: clears RAM.
    pub black: i32,
    /// The control unit's own signals, which no program may use.
    pub control: [i32; 5],
}

/// What a row does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Code 1.
    Nop,
    /// Code 2.
    Store,
    /// Code 3: stores `b` at `a`, then halts.
    StoreAndHalt,
    /// Code 4.
    Load,
    /// Code 6: halts with an exit code that depends on `a`.
    Exit,
    /// Code 7.
    Branch,
    /// Code 9.
    Alu,
    /// Code 12.
    Clear,
    /// Code 13.
    Push,
    /// Code 16.
    Pop,
    /// A code that enters the microcode part-way, or a signal of the control unit.
    Bad,
    /// Any other code.
    Halt,
}

/// What the ALU computes, by the value of `F`. `Sum` is the weighted sum, and `Zero` stands for all other values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant is its mnemonic")]
#[rustfmt::skip]
pub enum Function {
    Sum, Mul, Div, Pow, Mod, Asr, Lsl, Lsr, Rol, Ror, Not, And, Or, Xor, Zero,
}

impl Row {
    /// A row with no signals, which halts.
    pub const EMPTY: Row = Row::from_counts([0; ROW_CELLS]);

    /// The row with these counts of [`SIGNALS`].
    pub const fn from_counts(counts: [i32; ROW_CELLS]) -> Row {
        bytemuck::must_cast(counts)
    }

    /// Its counts of [`SIGNALS`].
    pub const fn counts(self) -> [i32; ROW_CELLS] {
        bytemuck::must_cast(self)
    }

    /// The rows of an image, whose bytes need not be aligned.
    pub fn all_in(bytes: &[u8]) -> impl ExactSizeIterator<Item = Row> + Clone {
        bytes.chunks_exact(size_of::<Row>()).map(bytemuck::pod_read_unaligned)
    }

    /// What it does.
    #[inline]
    pub fn action(&self) -> Action {
        if self.control.iter().fold(0, |any, count| any | count) != 0 {
            return Action::Bad;
        }
        // Most rows are for the ALU, and one comparison costs less than the jump that the match becomes.
        if self.code == 9 {
            return Action::Alu;
        }
        std::hint::cold_path();
        match self.code {
            1 => Action::Nop,
            2 => Action::Store,
            3 => Action::StoreAndHalt,
            4 => Action::Load,
            6 => Action::Exit,
            7 => Action::Branch,
            12 => Action::Clear,
            13 => Action::Push,
            16 => Action::Pop,
            5 | 8 | 10 | 11 | 14 | 15 | 17 | 18 => Action::Bad,
            _ => Action::Halt,
        }
    }

    /// What it makes the ALU compute.
    #[inline]
    #[rustfmt::skip]
    pub fn alu_function(&self) -> Function {
        use Function::*;
        match self.function {
            0 => Sum, 1 => Mul, 2 => Div, 3 => Pow, 4 => Mod, 5 => Asr, 6 => Lsl, 7 => Lsr, 8 => Rol, 9 => Ror,
            10 => Not, 11 => And, 12 => Or, 13 => Xor, _ => Zero,
        }
    }
}

/// The signals that it holds, for a row that source cannot write: `{copper-plate: 3, A: 7}`.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let held = SIGNALS.iter().zip(self.counts()).filter(|&(_, count)| count != 0);
        let held: Vec<_> =
            held.map(|(name, count)| format!("{}: {count}", name.trim_start_matches("signal-"))).collect();
        write!(f, "{{{}}}", held.join(", "))
    }
}

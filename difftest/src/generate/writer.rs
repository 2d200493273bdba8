//! Writing a draft, and the random choices that all machines make in the same way.

use davit_frontend::Dialect;
use fastrand::Rng;

use super::draft::{Address, Field, Item, Label};

pub(crate) struct Writer {
    pub rng: Rng,
    pub dialect: Dialect,
    pub items: Vec<Item>,
    /// How often, in percent, this program drops a precaution that keeps it running.
    risk: u32,
    /// How many registers it works in. With few, one instruction's result feeds the next.
    spread: u8,
    labels: u32,
    /// The numbers that it has used.
    numbers: Vec<i64>,
}

impl Writer {
    pub fn new(mut rng: Rng, dialect: Dialect) -> Writer {
        let (risk, spread) = ([0, 0, 1, 3, 10][rng.usize(..5)], rng.u8(2..=6));
        Writer { rng, dialect, items: Vec::new(), risk, spread, labels: Label::FIXED, numbers: Vec::new() }
    }

    /// Makes the choices from here on depend on `seed` alone.
    pub fn reseed(&mut self, seed: u64) {
        self.rng = Rng::with_seed(seed);
        self.numbers.clear();
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    /// Whether to do something that may well end the run or send it astray.
    pub fn dares(&mut self) -> bool {
        self.chance(self.risk)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    /// A row of an instruction table that `wanted` accepts.
    pub fn pick_where<'a, T>(&mut self, table: &'a [T], wanted: impl Fn(&T) -> bool) -> &'a T {
        loop {
            let row = &table[self.rng.usize(..table.len())];
            if wanted(row) {
                return row;
            }
        }
    }

    /// One of the first few of six working registers.
    pub fn working_register(&mut self) -> u8 {
        self.rng.u8(..self.spread)
    }

    /// A signed number of `bits` bits, often one at which arithmetic changes its behaviour.
    pub fn edge(&mut self, bits: u32) -> i64 {
        let near = self.rng.i64(-1..=1);
        let value = match self.rng.u8(..13) {
            // A bound is tested only by a value that is next to it.
            10.. if !self.numbers.is_empty() => self.numbers[self.rng.usize(..self.numbers.len())].wrapping_add(near),
            0 | 1 => near,
            2 | 3 => self.rng.i64(-3..=12),
            4 => (1i64 << (bits - 1)).wrapping_add(near),
            5 => (1i64 << self.rng.u32(..bits)).wrapping_add(near),
            6 => (-1i64 << self.rng.u32(..bits)).wrapping_add(near),
            7 => self.pick(&[8, 16, 32, 64, -16, 192]) + near,
            8 => self.rng.i64(..) >> self.rng.u32(64 - bits..64),
            _ => self.rng.i64(..),
        };
        *self.numbers.push_mut(value << (64 - bits) >> (64 - bits))
    }

    /// A number from 1 to about `2^bits`, as likely to be of one magnitude as of another.
    pub fn magnitude(&mut self, bits: u32) -> u64 {
        let least = 1 << self.rng.u32(..bits);
        self.rng.u64(least..2 * least)
    }

    /// A label that is yet to be placed.
    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    /// Any label that the program has asked for so far.
    pub fn any_label(&mut self) -> Label {
        Label(self.rng.u32(Label::FIXED.min(self.labels - 1)..self.labels))
    }

    pub fn place(&mut self, label: Label) {
        self.items.push(Item::Label(label));
    }

    /// A label of the next instruction.
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    pub fn is_placed(&self, label: Label) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Label(placed) if *placed == label))
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.items.push(Item::Bytes(bytes.to_vec(), Vec::new()));
    }

    /// An instruction with `target` in one field.
    pub fn linked(&mut self, bytes: &[u8], field: Field, target: impl Into<Address>) {
        self.items.push(Item::Bytes(bytes.to_vec(), vec![(field, target.into())]));
    }
}

//! An object's `run(state, budget, print, context)`.
//!
//! It takes the first [`Way`] for the guest's address that may be entered, calls it, completes the exit from its
//! [`Ending`], does what that says, and starts again.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Type, Value};
use cranelift_frontend::{Switch, Variable};
use davit_ir::{Frame, Header, Layout, Scratch, SpaceId, Stop};

use super::contents::{Beyond, Embedding, Outcome, fault_code};
use super::emit::Emitter;
use super::stepper::Action;
use super::tables::{Bytes, Ending, Requirement, Setting, Tables, Way};
use crate::native::MAX_FUEL;

const PC: usize = offset_of!(Header, pc);
const STEPS: usize = offset_of!(Header, steps);
const DEADLINE: usize = Frame::SCRATCH + offset_of!(Scratch, deadline);
const FUEL: usize = Frame::SCRATCH + offset_of!(Scratch, fuel);
const PRINTED_LEN: usize = Frame::SCRATCH + offset_of!(Scratch, printed_len);
const PRINTED: usize = Frame::SCRATCH + offset_of!(Scratch, printed);

/// An exit's detail. The host finds the exit code or the fault there.
pub(super) const DETAIL: usize = Frame::SCRATCH + offset_of!(Scratch, detail);

/// The verdict on a region whose code has changed. Any other verdict is the epoch in which it was last found whole.
const CHANGED: u64 = u64::MAX;

/// Room for the longest number of a list, with its sign.
const NUMBER_LEN: usize = 24;

struct Driver<'e, 'a> {
    e: &'e mut Emitter<'a>,
    layout: &'e Layout,
    frame: Frame,
    tables: Value,
    /// The step count at which to return.
    deadline: Value,
    /// Goes up whenever code may have changed.
    epoch: Variable,
    /// The functions below this number may not be entered now: none, or the regions.
    barred: Variable,
    /// Looks up the guest's address.
    top: Block,
    /// Tries the next way.
    search: Block,
    regions: u64,
}

pub(super) fn emit(e: &mut Emitter<'_>, embedding: &Embedding, tables: &Tables) {
    let (layout, regions) = (&**embedding.start.layout(), embedding.regions.len() as u64);
    let verdicts = e.buffer(size_of::<u64>() * regions as usize);
    e.clear(verdicts, size_of::<u64>() * regions as usize);
    let (steps, most, zero, one) = (e.get(STEPS), e.number(MAX_FUEL), e.number(0), e.number(1));
    let budget = e.b.ins().umin(e.params[1], most);
    let deadline = e.b.ins().iadd(steps, budget);
    e.set(DEADLINE, deadline);
    let (data, functions) = (e.address_of(e.symbols.tables), e.address_of(e.symbols.functions));
    let (epoch, barred, next_way) = (e.variable(one), e.variable(zero), e.variable(zero));
    let [top, search, spent, lost] = std::array::from_fn(|_| e.b.create_block());
    let mut d =
        Driver { e, layout, frame: Frame::of(layout), tables: data, deadline, epoch, barred, top, search, regions };

    d.e.fall_into(top);
    let (steps, pc) = (d.e.get(STEPS), d.e.get(PC));
    d.e.jump_when(steps, IntCC::Equal, deadline, spent);
    let fuel = d.e.b.ins().isub(deadline, steps);
    let buckets = i64::from(tables.buckets.end - tables.buckets.start) / size_of::<u32>() as i64;
    let bucket = d.e.b.ins().band_imm_u(pc, buckets - 1);
    let bucket = d.e.element::<u32>(data, bucket);
    let first = d.e.load(I32, bucket, tables.buckets.start as usize);
    d.e.b.def_var(next_way, first);

    d.e.fall_into(search);
    let offset = d.e.b.use_var(next_way);
    d.e.jump_when(offset, IntCC::Equal, zero, lost);
    let way = d.e.b.ins().iadd(data, offset);
    let next = d.e.load(I32, way, offset_of!(Way, next));
    d.e.b.def_var(next_way, next);
    let function = d.e.load(I32, way, offset_of!(Way, function));
    d.check_entry(way, function, pc, fuel);
    d.check_code(way, function, verdicts);
    let function = d.e.element::<u64>(functions, function);
    let ending = d.call(way, function, fuel);
    d.complete(ending, &tables.actions);

    d.e.b.switch_to_block(spent);
    d.finish(Outcome::Limit, zero);
    d.e.b.switch_to_block(lost);
    embedding.beyond.into_iter().for_each(|beyond| d.stop_beyond(beyond, pc, steps));
    d.finish(Outcome::Uncompiled, zero);
}

impl Driver<'_, '_> {
    fn check_entry(&mut self, way: Value, function: Value, pc: Value, fuel: Value) {
        let (e, search) = (&mut *self.e, self.search);
        let [address, needs] = [offset_of!(Way, pc), offset_of!(Way, needs)].map(|field| e.load(I32, way, field));
        let barred = e.b.use_var(self.barred);
        e.jump_when(address, IntCC::NotEqual, pc, search);
        e.jump_when(function, IntCC::UnsignedLessThan, barred, search);
        e.jump_when(needs, IntCC::UnsignedGreaterThan, fuel, search);
        let requirements = e.list(self.tables, way, offset_of!(Way, requires));
        e.for_each(requirements, size_of::<Requirement>(), |e, record| {
            let [home, start, span, mask, low_bits] = [
                offset_of!(Requirement, home),
                offset_of!(Requirement, start),
                offset_of!(Requirement, span),
                offset_of!(Requirement, mask),
                offset_of!(Requirement, low_bits),
            ]
            .map(|field| e.load(I64, record, field));
            let home = e.b.ins().iadd(e.state, home);
            let value = e.load(I64, home, 0);
            let (distance, odd) = (e.b.ins().isub(value, start), e.b.ins().band(value, low_bits));
            let distance = e.b.ins().band(distance, mask);
            e.jump_when(distance, IntCC::UnsignedGreaterThan, span, search);
            e.jump_if(odd, search);
        });
    }

    /// Compares a region with the guest's memory, once in each epoch.
    fn check_code(&mut self, way: Value, function: Value, verdicts: Value) {
        let (e, search) = (&mut *self.e, self.search);
        let fits = e.b.create_block();
        let (regions, changed, epoch) = (e.number(self.regions), e.number(CHANGED), e.b.use_var(self.epoch));
        e.jump_when(function, IntCC::UnsignedGreaterThanOrEqual, regions, fits);
        let place = e.element::<u64>(verdicts, function);
        let verdict = e.load(I64, place, 0);
        e.jump_when(verdict, IntCC::Equal, epoch, fits);
        e.jump_when(verdict, IntCC::Equal, changed, search);
        e.store(I64, changed, place, 0);
        let sources = e.list(self.tables, way, offset_of!(Way, sources));
        e.for_each(sources, size_of::<Bytes>(), |e, source| {
            let differs = e.call_on_bytes(e.symbols.memcmp, self.tables, source);
            e.jump_if(differs, search);
        });
        e.store(I64, epoch, place, 0);
        e.fall_into(fits);
    }

    /// Calls the function whose address is at `slot`, hands over what it printed, and gives its [`Ending`].
    fn call(&mut self, way: Value, slot: Value, fuel: Value) -> Value {
        let e = &mut *self.e;
        let zero = e.number(0);
        e.set(FUEL, fuel);
        e.set(PRINTED_LEN, zero);
        if self.layout.space(Layout::MEMORY).wraps {
            let memory = &self.frame.spaces[Layout::MEMORY.index()];
            let first = e.load(I8, e.state, memory.start);
            e.store(I8, first, e.state, memory.end);
        }
        let (function, entry) = (e.load(I64, slot, 0), e.load(I32, way, offset_of!(Way, entry)));
        let entry = e.b.ins().ireduce(I32, entry);
        let exit = e.call_pointer(function, &[e.state, entry], Some(I32)).expect("it has a result");
        let exit = e.b.ins().uextend(I64, exit);
        let (printed, len) = (e.offset(e.state, PRINTED), e.get(PRINTED_LEN));
        e.when(len, |e| print(e, printed, len));
        let endings = e.follow(self.tables, way, offset_of!(Way, endings));
        e.element::<Ending>(endings, exit)
    }

    fn complete(&mut self, ending: Value, actions: &[Action]) {
        let e = &mut *self.e;
        let settings = e.list(self.tables, ending, offset_of!(Ending, constants));
        e.for_each(settings, size_of::<Setting>(), |e, setting| {
            let [home, value] =
                [offset_of!(Setting, home), offset_of!(Setting, value)].map(|at| e.load(I64, setting, at));
            let home = e.b.ins().iadd(e.state, home);
            e.store(I64, value, home, 0);
        });
        let (fuel, unpaid) = (e.get(FUEL), e.load(I64, ending, offset_of!(Ending, unpaid)));
        let paid = e.b.ins().isub(self.deadline, fuel);
        let steps = e.b.ins().iadd(paid, unpaid);
        e.set(STEPS, steps);
        let is_computed = e.load(I16, ending, offset_of!(Ending, is_computed));
        let (detail, fixed) = (e.get(DETAIL), e.load(I64, ending, offset_of!(Ending, operand)));
        let operand = e.b.ins().select(is_computed, detail, fixed);

        let blocks: Vec<Block> = actions.iter().map(|_| e.b.create_block()).collect();
        let mut switch = Switch::new();
        (0..).zip(&blocks).for_each(|(index, &block)| switch.set_entry(index, block));
        let action = e.load(I16, ending, offset_of!(Ending, action));
        switch.emit(&mut e.b, action, self.search);
        for (&action, block) in actions.iter().zip(blocks) {
            self.e.b.switch_to_block(block);
            self.act(action, operand, ending);
        }
    }

    fn act(&mut self, action: Action, operand: Value, ending: Value) {
        match action {
            Action::Search => return self.e.jump(self.search),
            Action::Halt => return self.finish(Outcome::Halted, operand),
            Action::Fault => return self.finish(Outcome::Fault, operand),
            Action::Scale(space) => self.scale(space, operand),
            Action::PrintList(space) => self.print_list(space, operand),
            Action::Go | Action::GoAfterStore | Action::Step => {}
        }
        let e = &mut *self.e;
        let is_address = matches!(action, Action::Go | Action::GoAfterStore | Action::Step);
        let pc = if is_address { operand } else { e.load(I32, ending, offset_of!(Ending, next)) };
        e.set(PC, pc);
        if !matches!(action, Action::Go | Action::Step) {
            let epoch = e.b.use_var(self.epoch);
            let epoch = e.offset(epoch, 1);
            e.b.def_var(self.epoch, epoch);
        }
        let barred = e.number(if action == Action::Step { self.regions } else { 0 });
        e.b.def_var(self.barred, barred);
        e.jump(self.top);
    }

    fn stop_beyond(&mut self, Beyond { start, stops }: Beyond, pc: Value, steps: Value) {
        let [even, odd, within] = std::array::from_fn(|_| self.e.b.create_block());
        let (start, is_odd) = (self.e.number(start), self.e.b.ins().band_imm_u(pc, 1));
        self.e.jump_when(pc, IntCC::UnsignedLessThan, start, within);
        self.e.b.ins().brif(is_odd, odd, &[], even, &[]);
        for (block, stop) in [even, odd].into_iter().zip(stops) {
            self.e.b.switch_to_block(block);
            let (outcome, code, counted) = match stop {
                Stop::Halt(code) => (Outcome::Halted, code.into(), 1),
                Stop::Fault(fault) => (Outcome::Fault, fault_code(fault), 0),
            };
            let (steps, code) = (self.e.offset(steps, counted), self.e.number(code));
            self.e.set(STEPS, steps);
            self.finish(outcome, code);
        }
        self.e.b.switch_to_block(within);
    }

    fn finish(&mut self, outcome: Outcome, code: Value) {
        self.e.set(DETAIL, code);
        let outcome = self.e.b.ins().iconst(I32, outcome as i64);
        self.e.b.ins().return_(&[outcome]);
    }

    /// The addresses at which a space starts and ends, and the type of its cells.
    fn cells(&mut self, space: SpaceId) -> ([Value; 2], Type) {
        let bytes = &self.frame.spaces[space.index()];
        let ty = Type::int_with_byte_size(self.layout.space(space).cell.bytes() as u16).expect("cells are integers");
        ([bytes.start, bytes.end].map(|bound| self.e.offset(self.e.state, bound)), ty)
    }

    fn scale(&mut self, space: SpaceId, factor: Value) {
        let (bounds, ty) = self.cells(space);
        self.e.for_each(bounds, ty.bytes() as usize, |e, cell| {
            let old = e.load(ty, cell, 0);
            let new = e.b.ins().imul(old, factor);
            e.store(ty, new, cell, 0);
        });
    }

    fn print_list(&mut self, space: SpaceId, index: Value) {
        let (([start, end], ty), is_signed) = (self.cells(space), self.layout.space(space).signed);
        let e = &mut *self.e;
        let (skipped, buffer) = (e.b.ins().imul_imm_u(index, i64::from(ty.bytes())), e.buffer(NUMBER_LEN));
        let first = e.b.ins().iadd(start, skipped);
        print_text(e, buffer, "[");
        e.for_each([first, end], ty.bytes() as usize, |e, cell| {
            let is_later = e.b.ins().icmp(IntCC::NotEqual, cell, first);
            e.when(is_later, |e| print_text(e, buffer, ", "));
            let mut number = e.load(ty, cell, 0);
            if is_signed {
                let raised = e.b.ins().ishl_imm_u(number, i64::from(64 - ty.bits()));
                let extended = e.b.ins().sshr_imm_u(raised, i64::from(64 - ty.bits()));
                let is_negative = e.b.ins().icmp_imm_s(IntCC::SignedLessThan, extended, 0);
                e.when(is_negative, |e| print_text(e, buffer, "-"));
                number = e.b.ins().iabs(extended);
            }
            print_decimal(e, buffer, number);
        });
        print_text(e, buffer, "]\n");
    }
}

/// Calls the host's function, if it gave one.
fn print(e: &mut Emitter<'_>, bytes: Value, len: Value) {
    let (function, context) = (e.params[2], e.params[3]);
    e.when(function, |e| _ = e.call_pointer(function, &[context, bytes, len], None));
}

fn print_text(e: &mut Emitter<'_>, buffer: Value, text: &str) {
    for (offset, byte) in text.bytes().enumerate() {
        let byte = e.number(byte.into());
        e.store(I8, byte, buffer, offset);
    }
    let len = e.number(text.len() as u64);
    print(e, buffer, len);
}

fn print_decimal(e: &mut Emitter<'_>, buffer: Value, number: Value) {
    let (end, ten) = (e.offset(buffer, NUMBER_LEN), e.number(10));
    let (rest, start, digits) = (e.variable(number), e.variable(end), e.b.create_block());
    e.fall_into(digits);
    let (number, after) = (e.b.use_var(rest), e.b.use_var(start));
    let (higher, digit) = (e.b.ins().udiv(number, ten), e.b.ins().urem(number, ten));
    let (character, place) = (e.offset(digit, b'0'.into()), e.b.ins().iadd_imm_s(after, -1));
    e.store(I8, character, place, 0);
    e.b.def_var(rest, higher);
    e.b.def_var(start, place);
    e.jump_if(higher, digits);
    let len = e.b.ins().isub(end, place);
    print(e, place, len);
}

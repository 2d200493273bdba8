//! An object's `run(state, budget, print, context)`.
//!
//! It takes the first [`EntryRecord`] for the guest's address that may be entered, calls it, completes the exit from
//! its [`ExitRecord`], does what that says, and starts again.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Type, Value};
use cranelift_frontend::{Switch, Variable};
use davit_ir::{Frame, Header, Layout, Scratch, SpaceId, Stop};

use super::contents::{Beyond, Embedding, RunStatus, fault_code};
use super::emit::Emitter;
use super::stepper::ExitAction;
use super::tables::{Bytes, EntryRecord, ExitRecord, RegConstant, Requirement, Tables};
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
    first_allowed: Variable,
    /// Looks up the guest's address.
    top: Block,
    /// Tries the next entry.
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
    let (epoch, first_allowed, next_entry) = (e.variable(one), e.variable(zero), e.variable(zero));
    let [top, search, spent, lost] = std::array::from_fn(|_| e.b.create_block());
    let mut d = Driver {
        e,
        layout,
        frame: Frame::of(layout),
        tables: data,
        deadline,
        epoch,
        first_allowed,
        top,
        search,
        regions,
    };

    d.e.fall_into(top);
    let (steps, pc) = (d.e.get(STEPS), d.e.get(PC));
    d.e.jump_when(steps, IntCC::Equal, deadline, spent);
    let fuel = d.e.b.ins().isub(deadline, steps);
    let buckets = i64::from(tables.buckets.end - tables.buckets.start) / size_of::<u32>() as i64;
    let bucket = d.e.b.ins().band_imm_u(pc, buckets - 1);
    let bucket = d.e.element::<u32>(data, bucket);
    let first = d.e.load(I32, bucket, tables.buckets.start as usize);
    d.e.b.def_var(next_entry, first);

    d.e.fall_into(search);
    let offset = d.e.b.use_var(next_entry);
    d.e.jump_when(offset, IntCC::Equal, zero, lost);
    let entry = d.e.b.ins().iadd(data, offset);
    let next = d.e.load(I32, entry, offset_of!(EntryRecord, next));
    d.e.b.def_var(next_entry, next);
    let function = d.e.load(I32, entry, offset_of!(EntryRecord, function));
    d.check_entry(entry, function, pc, fuel);
    d.check_code(entry, function, verdicts);
    let function = d.e.element::<u64>(functions, function);
    let exit_record = d.call(entry, function, fuel);
    d.complete(exit_record, &tables.actions);

    d.e.b.switch_to_block(spent);
    d.finish(RunStatus::Limit, zero);
    d.e.b.switch_to_block(lost);
    if let Some(beyond) = embedding.beyond {
        d.stop_beyond(beyond, pc, steps);
    }
    d.finish(RunStatus::Uncompiled, zero);
}

impl Driver<'_, '_> {
    fn check_entry(&mut self, entry: Value, function: Value, pc: Value, fuel: Value) {
        let (e, search) = (&mut *self.e, self.search);
        let [address, min_fuel] =
            [offset_of!(EntryRecord, pc), offset_of!(EntryRecord, min_fuel)].map(|field| e.load(I32, entry, field));
        let first_allowed = e.b.use_var(self.first_allowed);
        e.jump_when(address, IntCC::NotEqual, pc, search);
        e.jump_when(function, IntCC::UnsignedLessThan, first_allowed, search);
        e.jump_when(min_fuel, IntCC::UnsignedGreaterThan, fuel, search);
        let requirements = e.list(self.tables, entry, offset_of!(EntryRecord, requires));
        e.for_each(requirements, size_of::<Requirement>(), |e, record| {
            let [slot, start, span, mask, low_bits] = [
                offset_of!(Requirement, slot),
                offset_of!(Requirement, start),
                offset_of!(Requirement, span),
                offset_of!(Requirement, mask),
                offset_of!(Requirement, low_bits),
            ]
            .map(|field| e.load(I64, record, field));
            let slot = e.b.ins().iadd(e.state, slot);
            let value = e.load(I64, slot, 0);
            let (distance, odd) = (e.b.ins().isub(value, start), e.b.ins().band(value, low_bits));
            let distance = e.b.ins().band(distance, mask);
            e.jump_when(distance, IntCC::UnsignedGreaterThan, span, search);
            e.jump_if(odd, search);
        });
    }

    /// Compares a region with the guest's memory, once in each epoch.
    fn check_code(&mut self, entry: Value, function: Value, verdicts: Value) {
        let (e, search) = (&mut *self.e, self.search);
        let fits = e.b.create_block();
        let (regions, changed, epoch) = (e.number(self.regions), e.number(CHANGED), e.b.use_var(self.epoch));
        e.jump_when(function, IntCC::UnsignedGreaterThanOrEqual, regions, fits);
        let verdict_at = e.element::<u64>(verdicts, function);
        let verdict = e.load(I64, verdict_at, 0);
        e.jump_when(verdict, IntCC::Equal, epoch, fits);
        e.jump_when(verdict, IntCC::Equal, changed, search);
        e.store(I64, changed, verdict_at, 0);
        let sources = e.list(self.tables, entry, offset_of!(EntryRecord, sources));
        e.for_each(sources, size_of::<Bytes>(), |e, source| {
            let differs = e.call_on_bytes(e.symbols.memcmp, self.tables, source);
            e.jump_if(differs, search);
        });
        e.store(I64, epoch, verdict_at, 0);
        e.fall_into(fits);
    }

    /// Calls the function whose address is at `pointer`, hands over what it printed, and gives its [`ExitRecord`].
    fn call(&mut self, entry: Value, pointer: Value, fuel: Value) -> Value {
        let e = &mut *self.e;
        let zero = e.number(0);
        e.set(FUEL, fuel);
        e.set(PRINTED_LEN, zero);
        if self.layout.space(Layout::MEMORY).wraps {
            let memory = &self.frame.spaces[Layout::MEMORY.index()];
            let first = e.load(I8, e.state, memory.start);
            e.store(I8, first, e.state, memory.end);
        }
        let function = e.load(I64, pointer, 0);
        let index = e.load(I32, entry, offset_of!(EntryRecord, entry));
        let index = e.b.ins().ireduce(I32, index);
        let exit = e.call_pointer(function, &[e.state, index], Some(I32)).expect("it has a result");
        let exit = e.b.ins().uextend(I64, exit);
        let (printed, len) = (e.offset(e.state, PRINTED), e.get(PRINTED_LEN));
        e.when(len, |e| print(e, printed, len));
        let exits = e.follow(self.tables, entry, offset_of!(EntryRecord, exits));
        e.element::<ExitRecord>(exits, exit)
    }

    fn complete(&mut self, exit_record: Value, actions: &[ExitAction]) {
        let e = &mut *self.e;
        let constants = e.list(self.tables, exit_record, offset_of!(ExitRecord, constants));
        e.for_each(constants, size_of::<RegConstant>(), |e, constant| {
            let [slot, value] =
                [offset_of!(RegConstant, slot), offset_of!(RegConstant, value)].map(|at| e.load(I64, constant, at));
            let slot = e.b.ins().iadd(e.state, slot);
            e.store(I64, value, slot, 0);
        });
        let (fuel, pending_steps) = (e.get(FUEL), e.load(I64, exit_record, offset_of!(ExitRecord, pending_steps)));
        let counted = e.b.ins().isub(self.deadline, fuel);
        let steps = e.b.ins().iadd(counted, pending_steps);
        e.set(STEPS, steps);
        let is_computed = e.load(I16, exit_record, offset_of!(ExitRecord, is_computed));
        let (detail, fixed) = (e.get(DETAIL), e.load(I64, exit_record, offset_of!(ExitRecord, operand)));
        let operand = e.b.ins().select(is_computed, detail, fixed);

        let blocks: Vec<Block> = actions.iter().map(|_| e.b.create_block()).collect();
        let mut switch = Switch::new();
        for (index, &block) in (0..).zip(&blocks) {
            switch.set_entry(index, block);
        }
        let action = e.load(I16, exit_record, offset_of!(ExitRecord, action));
        switch.emit(&mut e.b, action, self.search);
        for (&action, block) in actions.iter().zip(blocks) {
            self.e.b.switch_to_block(block);
            self.act(action, operand, exit_record);
        }
    }

    fn act(&mut self, action: ExitAction, operand: Value, exit_record: Value) {
        match action {
            ExitAction::Search => return self.e.jump(self.search),
            ExitAction::Halt => return self.finish(RunStatus::Halted, operand),
            ExitAction::Fault => return self.finish(RunStatus::Fault, operand),
            ExitAction::Scale(space) => self.scale(space, operand),
            ExitAction::PrintList(space) => self.print_list(space, operand),
            ExitAction::Go | ExitAction::GoAfterStore | ExitAction::Step => {}
        }
        let e = &mut *self.e;
        let is_address = matches!(action, ExitAction::Go | ExitAction::GoAfterStore | ExitAction::Step);
        let pc = if is_address { operand } else { e.load(I32, exit_record, offset_of!(ExitRecord, next)) };
        e.set(PC, pc);
        if !matches!(action, ExitAction::Go | ExitAction::Step) {
            let epoch = e.b.use_var(self.epoch);
            let epoch = e.offset(epoch, 1);
            e.b.def_var(self.epoch, epoch);
        }
        let first_allowed = e.number(if action == ExitAction::Step { self.regions } else { 0 });
        e.b.def_var(self.first_allowed, first_allowed);
        e.jump(self.top);
    }

    fn stop_beyond(&mut self, Beyond { start, stops }: Beyond, pc: Value, steps: Value) {
        let [even, odd, within] = std::array::from_fn(|_| self.e.b.create_block());
        let (start, is_odd) = (self.e.number(start), self.e.b.ins().band_imm_u(pc, 1));
        self.e.jump_when(pc, IntCC::UnsignedLessThan, start, within);
        self.e.b.ins().brif(is_odd, odd, &[], even, &[]);
        for (block, stop) in [even, odd].into_iter().zip(stops) {
            self.e.b.switch_to_block(block);
            let (status, code, counted) = match stop {
                Stop::Halted(code) => (RunStatus::Halted, code.into(), 1),
                Stop::Fault(fault) => (RunStatus::Fault, fault_code(fault), 0),
                _ => unreachable!("an instruction can only halt or fault"),
            };
            let (steps, code) = (self.e.offset(steps, counted), self.e.number(code));
            self.e.set(STEPS, steps);
            self.finish(status, code);
        }
        self.e.b.switch_to_block(within);
    }

    fn finish(&mut self, status: RunStatus, code: Value) {
        self.e.set(DETAIL, code);
        let status = self.e.b.ins().iconst(I32, status as i64);
        self.e.b.ins().return_(&[status]);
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
    let (character, position) = (e.offset(digit, b'0'.into()), e.b.ins().iadd_imm_s(after, -1));
    e.store(I8, character, position, 0);
    e.b.def_var(rest, higher);
    e.b.def_var(start, position);
    e.jump_if(higher, digits);
    let len = e.b.ins().isub(end, position);
    print(e, position, len);
}

//! Structured control flow and table access, for the few functions that an object has besides the guest's code.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, AbiParam, Block, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Type, Value, types,
};
use cranelift_codegen::isa::unwind::UnwindInfo;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_module::{DataId, FuncId, Linkage, Module};
use cranelift_object::ObjectModule;

use super::contents::ObjectError;
use super::tables::{Bytes, List};

/// What the object's own functions refer to.
#[derive(Clone, Copy)]
pub(super) struct ObjectSymbols {
    pub tables: DataId,
    /// The address of each region, and of each function of the stepper.
    pub functions: DataId,
    pub memcmp: FuncId,
    pub memcpy: FuncId,
    pub memset: FuncId,
}

pub(super) fn signature(module: &ObjectModule, params: &[clif::Type], result: Option<clif::Type>) -> clif::Signature {
    let mut signature = module.make_signature();
    // RISC-V passes a 32-bit number sign-extended.
    let param = |ty: clif::Type| if ty == types::I32 { AbiParam::new(ty).sext() } else { AbiParam::new(ty) };
    signature.params.extend(params.iter().copied().map(param));
    signature.returns.extend(result.map(param));
    signature
}

/// All numbers are 64 bits wide, and the first parameter is the guest's state.
pub(super) struct Emitter<'a> {
    pub b: FunctionBuilder<'a>,
    module: &'a mut ObjectModule,
    pub symbols: ObjectSymbols,
    pub params: Vec<Value>,
    pub state: Value,
}

impl Emitter<'_> {
    /// Defines a public function, and says how to unwind it.
    pub fn export(
        module: &mut ObjectModule,
        symbols: ObjectSymbols,
        name: &str,
        signature: clif::Signature,
        body: impl FnOnce(&mut Emitter<'_>),
    ) -> Result<(FuncId, Option<UnwindInfo>), ObjectError> {
        let id = module.declare_function(name, Linkage::Export, &signature)?;
        let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
        context.func.signature = signature;
        let config = module.target_config();
        let mut b = FunctionBuilder::new(&mut context.func, &mut scratch);
        let start = b.create_block();
        b.append_block_params_for_function_params(start);
        b.switch_to_block(start);
        let params = b.block_params(start).to_vec();
        let mut emitter = Emitter { b, module, symbols, state: params[0], params };
        body(&mut emitter);
        emitter.b.seal_all_blocks();
        emitter.b.finalize(config);
        module.define_function(id, &mut context)?;
        let compiled = context.compiled_code().expect("defining it has compiled it");
        Ok((id, compiled.create_unwind_info(module.isa()).map_err(ObjectError::from_cause)?))
    }

    pub fn number(&mut self, number: u64) -> Value {
        self.b.ins().iconst(types::I64, number as i64)
    }

    pub fn variable(&mut self, initial: Value) -> Variable {
        let variable = self.b.declare_var(types::I64);
        self.b.def_var(variable, initial);
        variable
    }

    pub fn offset(&mut self, base: Value, bytes: usize) -> Value {
        self.b.ins().iadd_imm_s(base, bytes as i64)
    }

    /// The address of element `index` of an array of `T`.
    pub fn element<T>(&mut self, array: Value, index: Value) -> Value {
        let bytes = self.b.ins().imul_imm_u(index, size_of::<T>() as i64);
        self.b.ins().iadd(array, bytes)
    }

    /// A number of type `ty`, zero-extended.
    pub fn load(&mut self, ty: Type, base: Value, offset: usize) -> Value {
        let value = self.b.ins().load(ty, MemFlagsData::new().with_notrap(), base, offset as i32);
        if ty == types::I64 { value } else { self.b.ins().uextend(types::I64, value) }
    }

    /// Stores the low bits of `value`.
    pub fn store(&mut self, ty: Type, value: Value, base: Value, offset: usize) {
        let value = if ty == types::I64 { value } else { self.b.ins().ireduce(ty, value) };
        self.b.ins().store(MemFlagsData::new().with_notrap(), value, base, offset as i32);
    }

    /// A 64-bit field of the state.
    pub fn get(&mut self, field: usize) -> Value {
        self.load(types::I64, self.state, field)
    }

    pub fn set(&mut self, field: usize, value: Value) {
        self.store(types::I64, value, self.state, field);
    }

    /// The address of some bytes on the stack.
    pub fn buffer(&mut self, bytes: usize) -> Value {
        let slot = self.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, 3));
        self.b.ins().stack_addr(types::I64, slot, 0)
    }

    pub fn address_of(&mut self, data: DataId) -> Value {
        let global = self.module.declare_data_in_func(data, self.b.func);
        self.b.ins().symbol_value(types::I64, global)
    }

    /// The address of the record that a field of `record` refers to.
    pub fn follow(&mut self, tables: Value, record: Value, field: usize) -> Value {
        let offset = self.load(types::I32, record, field);
        self.b.ins().iadd(tables, offset)
    }

    pub fn call(&mut self, function: FuncId, args: &[Value]) -> Value {
        let function = self.module.declare_func_in_func(function, self.b.func);
        let call = self.b.ins().call(function, args);
        self.b.inst_results(call)[0]
    }

    pub fn call_pointer(&mut self, function: Value, args: &[Value], result: Option<Type>) -> Option<Value> {
        let params: Vec<Type> = args.iter().map(|&arg| self.b.func.dfg.value_type(arg)).collect();
        let signature = self.b.import_signature(signature(self.module, &params, result));
        let call = self.b.ins().call_indirect(signature, function, args);
        self.b.inst_results(call).first().copied()
    }

    pub fn clear(&mut self, at: Value, len: usize) {
        let (zero, len) = (self.b.ins().iconst(types::I32, 0), self.number(len as u64));
        self.call(self.symbols.memset, &[at, zero, len]);
    }

    /// Calls `memcpy` or `memcmp` on a [`Bytes`] record.
    pub fn call_on_bytes(&mut self, function: FuncId, tables: Value, record: Value) -> Value {
        let at = self.follow(self.state, record, offset_of!(Bytes, at));
        let values = self.follow(tables, record, offset_of!(Bytes, values));
        let len = self.load(types::I32, record, offset_of!(Bytes, len));
        self.call(function, &[at, values, len])
    }

    pub fn jump(&mut self, to: Block) {
        self.b.ins().jump(to, &[]);
    }

    /// Goes on in `block`.
    pub fn fall_into(&mut self, block: Block) {
        self.jump(block);
        self.b.switch_to_block(block);
    }

    /// Goes to `to` if `cond` is not 0.
    pub fn jump_if(&mut self, cond: Value, to: Block) {
        let onward = self.b.create_block();
        self.b.ins().brif(cond, to, &[], onward, &[]);
        self.b.switch_to_block(onward);
    }

    /// Goes to `to` if the values compare so.
    pub fn jump_when(&mut self, a: Value, cond: IntCC, b: Value, to: Block) {
        let holds = self.b.ins().icmp(cond, a, b);
        self.jump_if(holds, to);
    }

    /// Runs `body` if `cond` is not 0.
    pub fn when(&mut self, cond: Value, body: impl FnOnce(&mut Self)) {
        let (then, onward) = (self.b.create_block(), self.b.create_block());
        self.b.ins().brif(cond, then, &[], onward, &[]);
        self.b.switch_to_block(then);
        body(self);
        self.fall_into(onward);
    }

    /// Runs `body` with each address from `start` up to `end`, `stride` apart.
    pub fn for_each(&mut self, [start, end]: [Value; 2], stride: usize, body: impl FnOnce(&mut Self, Value)) {
        let (cursor, head, done) = (self.variable(start), self.b.create_block(), self.b.create_block());
        self.fall_into(head);
        let address = self.b.use_var(cursor);
        self.jump_when(address, IntCC::UnsignedGreaterThanOrEqual, end, done);
        body(self, address);
        let next = self.offset(address, stride);
        self.b.def_var(cursor, next);
        self.jump(head);
        self.b.switch_to_block(done);
    }

    /// The bounds of the [`List`] that is a field of `record`.
    pub fn list(&mut self, tables: Value, record: Value, field: usize) -> [Value; 2] {
        [offset_of!(List, start), offset_of!(List, end)].map(|bound| self.follow(tables, record, field + bound))
    }
}

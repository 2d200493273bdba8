//! Puts an object's code and data into a file.

use cranelift_codegen::ir::types;
use cranelift_codegen::isa;
use cranelift_module::{DataDescription, DataId, Linkage, Module};
use cranelift_object::{ObjectBuilder, ObjectModule};

use super::contents::{Embedding, ObjectError};
use super::emit::{Emitter, ObjectSymbols, signature};
use super::header::{self, Naming, Prefix};
use super::tables::Tables;
use super::{driver, init, stepper, unwind};
use crate::compiler::Compiler;

/// Regions start on a cache line, as they do when they are mapped.
const CODE_ALIGNMENT: u64 = 64;

impl Embedding {
    /// The C header that goes with [`Embedding::object`].
    pub fn header(&self, naming: Naming<'_>, compiler: &Compiler) -> String {
        header::text(self, naming, compiler)
    }

    /// The object file. `compiler` must be the one that made the regions.
    pub fn object(mut self, prefix: &Prefix, compiler: &Compiler) -> Result<Vec<u8>, ObjectError> {
        let stepper = stepper::compile(&self.instructions, self.start.layout(), compiler)?;
        let tables = Tables::new(&mut self, &stepper);
        let mut module = new_module(prefix, compiler)?;

        let regions = self.regions.iter().enumerate().map(|(number, (code, _))| (format!("region{number}"), code));
        let steps =
            stepper.iter().enumerate().map(|(number, function)| (format!("stepper{number}"), &function.compiled));
        let mut functions = Vec::new();
        let mut addresses = DataDescription::new();
        let mut len = 0;
        for (name, compiled) in regions.chain(steps) {
            let signature = signature(&module, &[types::I64, types::I32], Some(types::I32));
            let id = module.declare_function(&format!("{prefix}_{name}"), Linkage::Local, &signature)?;
            module.define_function_bytes(id, CODE_ALIGNMENT, compiled.code(), &[])?;
            functions.push((id, compiled.unwind.clone()));
            let function = module.declare_func_in_data(id, &mut addresses);
            addresses.write_function_addr(len, function);
            len += size_of::<u64>() as u32;
        }
        let mut import = |name, second, result| {
            let signature = signature(&module, &[types::I64, second, types::I64], Some(result));
            module.declare_function(name, Linkage::Import, &signature).map_err(ObjectError::from)
        };
        let symbols = ObjectSymbols {
            memcmp: import("memcmp", types::I64, types::I32)?,
            memcpy: import("memcpy", types::I64, types::I64)?,
            memset: import("memset", types::I32, types::I64)?,
            functions: define_data(&mut module, &format!("{prefix}_functions"), addresses, &vec![0; len as usize])?,
            tables: define_data(&mut module, &format!("{prefix}_tables"), DataDescription::new(), &tables.bytes)?,
        };

        let (name, init) = (format!("{prefix}_init"), signature(&module, &[types::I64; 2], None));
        functions.push(Emitter::export(&mut module, symbols, &name, init, |e| init::emit(e, &self, &tables))?);
        let (name, run) = (format!("{prefix}_run"), signature(&module, &[types::I64; 4], Some(types::I32)));
        functions.push(Emitter::export(&mut module, symbols, &name, run, |e| driver::emit(e, &self, &tables))?);

        let mut product = module.finish();
        unwind::add_tables(&mut product, &**compiler.isa(), &functions)?;
        product.emit().map_err(ObjectError::from_cause)
    }
}

/// A module that can be linked into a shared library or a position-independent executable.
fn new_module(prefix: &Prefix, compiler: &Compiler) -> Result<ObjectModule, ObjectError> {
    let pic = Compiler::with_flags(&isa::Builder::from_target_isa(&**compiler.isa()), &[("is_pic", "true")])?;
    let builder = ObjectBuilder::new(pic.isa().clone(), prefix.to_string(), cranelift_module::default_libcall_names())?;
    Ok(ObjectModule::new(builder))
}

fn define_data(
    module: &mut ObjectModule,
    name: &str,
    mut data: DataDescription,
    bytes: &[u8],
) -> Result<DataId, ObjectError> {
    let id = module.declare_data(name, Linkage::Local, false, false)?;
    data.define(bytes.into());
    data.set_align(align_of::<u64>() as u64);
    module.define_data(id, &data)?;
    Ok(id)
}

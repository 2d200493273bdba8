//! A guest as a relocatable object, for a C or Rust program to embed.
//!
//! An object has no interpreter to defer to. In its place is the *stepper*: every instruction compiled alone, with no
//! guesses, which checks that the instruction is still there and then runs it exactly. The *driver* goes back and
//! forth between regions and stepper as the runtime's tiers do, led by *tables* of entries and exits.

mod driver;
mod emit;
mod header;
mod init;
mod stepper;
mod tables;

use cranelift_codegen::ir::{self as clif, AbiParam, types};
use cranelift_codegen::isa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module, ModuleError};
use cranelift_object::{ObjectBuilder, ObjectModule};
use davit_ir::{Block, Reg, State, Stop};

use self::emit::Emitter;
pub use self::header::{HEADER_START, Prefix};
use self::tables::Tables;
use crate::compiler::{CompileError, Compiled, Compiler};

/// Regions start on a cache line, as they do when they are mapped.
const CODE_ALIGNMENT: u64 = 64;

/// Why there is no object.
#[derive(Debug, thiserror::Error)]
pub enum ObjectError {
    /// Code could not be generated.
    #[error(transparent)]
    Compile(#[from] CompileError),
    /// It could not be put in a file.
    #[error("cannot make the object: {0}")]
    Module(String),
}

impl From<ModuleError> for ObjectError {
    fn from(error: ModuleError) -> ObjectError {
        ObjectError::Module(error.to_string())
    }
}

/// All that an object holds.
#[derive(Debug)]
pub struct Embedding {
    /// The guest before its first instruction, with the seed 0 and with the watch map of `regions`.
    pub start: State,
    /// The register that starts as the seed.
    pub seed: Option<Reg>,
    /// Optimised code, with the cells of memory that it was made from and their values.
    pub regions: Vec<(Compiled, Vec<(u64, u64)>)>,
    /// Single instructions that read their own cells when they run. Each list has an address at most once, and a later
    /// list is tried when the instruction of an earlier one has changed.
    pub instructions: Vec<Vec<Block>>,
    /// What happens past the end of the code.
    pub beyond: Option<Beyond>,
}

/// How a guest stops at the addresses where no code can ever be.
#[derive(Clone, Copy, Debug)]
pub struct Beyond {
    /// The first such address.
    pub start: u64,
    /// The stop at an even and at an odd one.
    pub stops: [Stop; 2],
}

/// What a host calls a guest and the places in it.
#[derive(Clone, Copy, Debug)]
pub struct Naming<'a> {
    /// The start of every name.
    pub prefix: &'a Prefix,
    /// The machine's name.
    pub machine: &'a str,
    /// Its settings, in words.
    pub settings: &'a str,
    /// The program's labels.
    pub labels: &'a [(&'a str, u64)],
}

/// What `run` returns.
#[derive(Clone, Copy, Debug)]
enum Outcome {
    Limit,
    Halted,
    Fault,
    Uncompiled,
}

/// What the object's own functions refer to.
#[derive(Clone, Copy)]
struct Symbols {
    tables: DataId,
    /// The address of each region, and of each part of the stepper.
    functions: DataId,
    memcmp: FuncId,
    memcpy: FuncId,
    memset: FuncId,
}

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
        let steps = stepper.iter().enumerate().map(|(number, part)| (format!("stepper{number}"), &part.compiled));
        let (mut addresses, mut len) = (DataDescription::new(), 0);
        for (name, compiled) in regions.chain(steps) {
            let signature = signature(&module, &[types::I64, types::I32], Some(types::I32));
            let id = module.declare_function(&format!("{prefix}_{name}"), Linkage::Local, &signature)?;
            module.define_function_bytes(id, CODE_ALIGNMENT, compiled.code(), &[])?;
            let function = module.declare_func_in_data(id, &mut addresses);
            addresses.write_function_addr(len, function);
            len += size_of::<u64>() as u32;
        }
        let mut import = |name, second, result| {
            let signature = signature(&module, &[types::I64, second, types::I64], Some(result));
            module.declare_function(name, Linkage::Import, &signature).map_err(ObjectError::from)
        };
        let symbols = Symbols {
            memcmp: import("memcmp", types::I64, types::I32)?,
            memcpy: import("memcpy", types::I64, types::I64)?,
            memset: import("memset", types::I32, types::I64)?,
            functions: define_data(&mut module, &format!("{prefix}_functions"), addresses, &vec![0; len as usize])?,
            tables: define_data(&mut module, &format!("{prefix}_tables"), DataDescription::new(), &tables.bytes)?,
        };

        let init = signature(&module, &[types::I64; 2], None);
        Emitter::export(&mut module, symbols, &format!("{prefix}_init"), init, |e| init::emit(e, &self, &tables))?;
        let run = signature(&module, &[types::I64; 4], Some(types::I32));
        Emitter::export(&mut module, symbols, &format!("{prefix}_run"), run, |e| driver::emit(e, &self, &tables))?;
        module.finish().emit().map_err(|error| ObjectError::Module(error.to_string()))
    }
}

/// A module that can be linked into a shared library or a position-independent executable.
fn new_module(prefix: &Prefix, compiler: &Compiler) -> Result<ObjectModule, ObjectError> {
    let mut flags = settings::builder();
    flags.enable("is_pic").map_err(|error| ObjectError::Module(error.to_string()))?;
    let isa = isa::Builder::from_target_isa(&**compiler.isa()).finish(settings::Flags::new(flags));
    let builder = ObjectBuilder::new(
        isa.map_err(CompileError::from)?,
        prefix.to_string(),
        cranelift_module::default_libcall_names(),
    );
    Ok(ObjectModule::new(builder?))
}

fn signature(module: &ObjectModule, params: &[clif::Type], result: Option<clif::Type>) -> clif::Signature {
    let mut signature = module.make_signature();
    // RISC-V passes a 32-bit number sign-extended.
    let param = |ty: clif::Type| if ty == types::I32 { AbiParam::new(ty).sext() } else { AbiParam::new(ty) };
    signature.params.extend(params.iter().copied().map(param));
    signature.returns.extend(result.map(param));
    signature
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

/// The number by which a host knows a fault.
fn fault_code(fault: davit_ir::Fault) -> u64 {
    davit_ir::Fault::ALL.iter().take_while(|&&other| other != fault).count() as u64 + 1
}

//! Unwind tables for ELF: the `.eh_frame` section.
//!
//! With it, debuggers and profilers see through a guest's frames, and an exception or a thread's cancellation can pass
//! from the host's `print` function to the caller of `run`.
//!
//! `cranelift-object` can write the section too. But it leaves out functions that are given as bytes, as regions are,
//! and uses absolute addresses, which not every linker accepts in position-independent code.

use cranelift_codegen::gimli::write::{self as dwarf, Address, EhFrame, EndianVec, FrameTable, RelocateWriter};
use cranelift_codegen::gimli::{DW_EH_PE_pcrel, DW_EH_PE_sdata4, LittleEndian};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::isa::unwind::UnwindInfo;
use cranelift_module::FuncId;
use cranelift_object::ObjectProduct;
use cranelift_object::object::write::{Relocation, StandardSection};
use cranelift_object::object::{BinaryFormat, RelocationEncoding, RelocationFlags, RelocationKind};

use super::contents::ObjectError;

/// Adds the section for these functions, if the object is ELF.
pub(super) fn add_tables(
    product: &mut ObjectProduct,
    isa: &dyn TargetIsa,
    functions: &[(FuncId, Option<UnwindInfo>)],
) -> Result<(), ObjectError> {
    let (BinaryFormat::Elf, Some(mut common)) = (product.object.format(), isa.create_systemv_cie()) else {
        return Ok(());
    };
    common.fde_address_encoding = DW_EH_PE_pcrel | DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for (index, (_, info)) in functions.iter().enumerate() {
        if let Some(UnwindInfo::SystemV(info)) = info {
            table.add_fde(common, info.to_fde(Address::Symbol { symbol: index, addend: 0 }));
        }
    }
    let mut section = EhFrame(SectionWriter { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() });
    table.write_eh_frame(&mut section).map_err(ObjectError::from_cause)?;
    let SectionWriter { bytes, relocations } = section.0;

    let id = product.object.section_id(StandardSection::EhFrame);
    let start = product.object.append_section_data(id, bytes.slice(), align_of::<u64>() as u64);
    for relocation in relocations {
        let dwarf::RelocationTarget::Symbol(index) = relocation.target else { continue };
        // A shared library's exported symbol may be overridden, so the address is given within its section.
        let function = product.function_symbol(functions[index].0);
        let (symbol, offset) = product.object.symbol_section_and_offset(function).expect("the function is defined");
        let flags = RelocationFlags::Generic {
            kind: RelocationKind::Relative,
            encoding: RelocationEncoding::Generic,
            size: 32,
        };
        let relocation = Relocation { offset: start + relocation.offset as u64, symbol, addend: offset as i64, flags };
        product.object.add_relocation(id, relocation).map_err(ObjectError::from_cause)?;
    }
    Ok(())
}

/// The bytes of a section, and the places in them that hold a function's address.
struct SectionWriter {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<dwarf::Relocation>,
}

impl RelocateWriter for SectionWriter {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: dwarf::Relocation) {
        self.relocations.push(relocation);
    }
}

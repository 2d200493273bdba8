//! x86-64 code as text.

use std::collections::BTreeSet;

use iced_x86::{
    Decoder, DecoderOptions, FlowControl, Formatter, Instruction, IntelFormatter, MemorySizeOptions, Mnemonic,
};

use crate::compiler::CodeRange;

/// One instruction, or one piece of data among the instructions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostLine {
    /// Where it is, in bytes from the start of its region.
    pub offset: usize,
    /// It in Intel's syntax.
    pub text: String,
    /// The guest instruction that it was made from.
    pub pc: Option<u64>,
    /// Whether it is part of an exit that is not expected to be taken.
    pub cold: bool,
    /// Whether some jump leads to it.
    pub is_target: bool,
}

/// Disassembles a region that was compiled for x86-64.
pub fn list_x86_64(code: &[u8], locations: &[CodeRange]) -> Vec<HostLine> {
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_signed_immediate_operands(true);
    options.set_space_after_operand_separator(true);
    options.set_first_operand_char_index(8);
    options.set_memory_size_options(MemorySizeOptions::Minimal);

    let (mut texts, mut targets) = (Vec::new(), BTreeSet::new());
    // Cranelift puts a jump table right after its jump, and constants after the last instruction and some zeros.
    let (mut offset, mut table, mut constants) = (0, None, code.len());
    while offset < constants && code[offset..constants].iter().any(|&byte| byte != 0) {
        let instruction = Decoder::with_ip(64, &code[offset..], offset as u64, DecoderOptions::NONE).decode();
        let mut text = String::new();
        formatter.format(&instruction, &mut text);
        texts.push((offset, text));
        offset += instruction.len().max(1);
        match (data_address(&instruction), instruction.mnemonic()) {
            (Some(address), Mnemonic::Lea) => table = Some(address),
            (Some(address), _) => constants = constants.min(address),
            (None, _) => {}
        }
        if matches!(instruction.flow_control(), FlowControl::ConditionalBranch | FlowControl::UnconditionalBranch) {
            targets.insert(instruction.near_branch_target() as usize);
        }
        let start = offset;
        while table == Some(start)
            && !targets.contains(&offset)
            && let Some(target) = table_entry(code, start, offset)
        {
            targets.insert(target);
            texts.push((offset, format!(".case   {target:#x}")));
            offset += size_of::<i32>();
        }
    }
    let data = (constants..).step_by(8).zip(code[constants..].chunks(8));
    texts.extend(data.map(|(offset, bytes)| {
        (offset, format!(".quad   {:#x}", bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))))
    }));

    let mut cold = false;
    let line = |(offset, text)| {
        let location = locations.get(locations.partition_point(|location| location.code.end <= offset));
        let location = location.filter(|location| location.code.contains(&offset));
        // A move that the register allocator adds has no origin, and stays with the code before it.
        cold = location.map_or(cold, |location| location.cold);
        HostLine { offset, text, pc: location.map(|location| location.pc), cold, is_target: targets.contains(&offset) }
    };
    texts.into_iter().map(line).collect()
}

fn data_address(instruction: &Instruction) -> Option<usize> {
    instruction.is_ip_rel_memory_operand().then(|| instruction.ip_rel_memory_address() as usize)
}

/// Where the entry at `offset` of the table at `start` leads, if that is in the code.
fn table_entry(code: &[u8], start: usize, offset: usize) -> Option<usize> {
    let distance = i32::from_le_bytes(*code.get(offset..)?.first_chunk()?);
    start.checked_add_signed(distance as isize).filter(|&target| target < code.len())
}

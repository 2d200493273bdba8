use crate::support::{assemble, check_diagnostics, on, refusal};

fn bytes(source: &str) -> Vec<u8> {
    assemble("consolite", source).image.bytes
}

#[test]
fn every_form_encodes() {
    let source = "top:\nTIMERST\nPUSH N\nSUB R2 FP\nMOVI B 0x00beef\nJNE next;x\nnext:\nRET 0xff\nRET\nLOADI A next";
    let words = [0x1b00_0000_u32, 0x080f_0000, 0x0b02_0100, 0x0703_beef, 0x3300_1400, 0x03ff_0000, 0x0300_0000];
    let words = words.into_iter().chain([0x0502_0014]);
    assert_eq!(bytes(source), words.flat_map(u32::to_be_bytes).collect::<Vec<_>>());
}

#[test]
fn data_takes_the_bytes_of_its_digits_and_each_line_is_padded() {
    assert_eq!(bytes("0x7 0x007 0xAbCd\n0x1"), [7, 0, 7, 0xab, 0xcd, 0, 0, 0, 1, 0, 0, 0]);
    assert_eq!(bytes("NOP\n.unpadded 0x0102"), [0, 0, 0, 0, 1, 2]);
}

#[test]
fn a_label_may_be_named_like_a_register() {
    assert_eq!(bytes("NOP\nB:\nMOVI B B")[4..], [7, 3, 0, 4]);
}

#[test]
fn memory_may_be_filled_but_not_passed() {
    let full = format!("JMPI end\n{}end:\n", "0xffffffff\n".repeat(16_383));
    assert_eq!((bytes(&full).len(), &bytes(&full)[..4]), (65_536, &[0x31, 0, 0, 0][..]));
    assert!(refusal("consolite", &(full + "NOP")).contains("limit of 65536 bytes\n     --> main.asm:16386:1"));
    assert!(on("consolite").image("big", &[0; 65_537]).unwrap_err().to_string().contains("65536 bytes"));
}

#[test]
fn the_wrong_case_is_one_warning() {
    let program = check_diagnostics("consolite", "movi A 0x1 <<= `movi` is written `MOVI`\nadd a b\nRET 0X2");
    assert_eq!(program.unwrap().image.bytes, bytes("MOVI A 0x1\nADD A B\nRET 0x2"));
}

#[test]
fn every_error_is_reported_with_a_hint() {
    check_diagnostics(
        "consolite",
        "again:
         ADD A, B <<= drop the commas
         MOVI A 255 <<= write `0xff`
         MOVI A -1 <<= write `0xffff`
         MOVI A $1f <<= write `0x1f`
         MOVI A 0x10000 <<= must be 0x0 to 0xffff
         RET 0x100 <<= must be 0x0 to 0xff
         MOV A 0x12 <<= use `MOVI`
         MOVI A B <<= use `MOV`
         PIXLE A B <<= did you mean `PIXEL`?
         JEQ agian <<= did you mean `again`?
         HLT <<= jumping to itself
         NOP // no <<= a comment starts with `;`
         here: NOP <<= alone on its line
         JMPI here
         again: <<= defined twice
         CMP A <<= takes 2 operands, but has 1
         .unpadded 0x1
         NOP <<= nothing may follow",
    );
}

#[test]
fn a_diagnostic_looks_like_rustc() {
    let wanted = "\
error: unknown label `lop`
 --> main.asm:2:6
  |
2 | JMPI lop ; é
  |      ^^^
  |
  = help: did you mean `loop`?";
    assert_eq!(refusal("consolite", "loop:\nJMPI lop ; é\n"), wanted);
}

#[test]
fn disassembly_names_routines_targets_and_data() {
    let text = assemble("consolite", "CALL f\nend:\nJMPI end\nf:\nLOADI A v\nRET\nv:\n0x0000").disassemble();
    let code: Vec<_> = text.lines().map(|line| line.split(';').next().unwrap().trim()).collect();
    let wanted = "CALL sub_0008|loc_0004:|JMPI loc_0004||sub_0008:|LOADI A data_0010|RET|data_0010:|0x0000 0x0000";
    assert_eq!(code.join("|"), wanted);
}

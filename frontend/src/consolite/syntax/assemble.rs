//! Consolite's assembler: one pass, after which the uses of labels are filled in.

use crate::consolite::isa::{self, Form, Insn, LEN, OPCODES, Op, REGISTER_NAMES};
use crate::kit::{Assembly, Diagnostic, Habits, Parsed, Symbols, Word, number};

/// The bytes that a program may fill.
pub const MEMORY: usize = 1 << 16;

/// Starts a last line of data that is not padded. Without it, no source could give an image of odd length.
pub const UNPADDED: &str = ".unpadded";

const HABITS: Habits = &[
    ("HALT HLT STOP END", "a program halts by jumping to itself: `end:` on one line, `JMPI end` on the next"),
    ("JZ JE BEQ", "the jump on a zero result is `JEQ`"),
    ("JNZ BNE", "the jump on a result other than zero is `JNE`"),
    ("INC DEC", "put 0x1 in a register with `MOVI`, then `ADD` or `SUB` that"),
    ("DB DW .byte .word .data", "data is hex numbers on a line of their own, such as `0x0001 0x0002`"),
    ("ORG .org EQU .equ .text .include #include", "Consolite has no directives; a program starts at address 0"),
];

/// An instruction that waits for the address of a label.
struct Fixup<'a> {
    at: usize,
    insn: Insn,
    label: Word<'a>,
}

#[derive(Default)]
struct Assembler<'a> {
    bytes: Vec<u8>,
    labels: Symbols<'a>,
    fixups: Vec<Fixup<'a>>,
}

pub fn assemble(asm: &mut Assembly) -> Vec<u8> {
    let source = asm.main();
    let mut assembler = Assembler::default();
    for line in source.text().filled_lines() {
        let code = line.split_where(|c| c == ';').0.trim();
        if let Err(error) = assembler.line(asm, code) {
            asm.error(Diagnostic::foreign_habit(code, ";").unwrap_or(error));
        }
        if asm.has_stopped() {
            return Vec::new();
        }
    }
    let Assembler { mut bytes, labels, fixups } = assembler;
    for Fixup { at, insn, label } in fixups {
        let address = labels.resolve(asm, label).map_err(|error| error.hint(mistaken_label(insn.op, label)));
        // The cast makes a label just past the end of memory 0.
        let address = asm.check(address).unwrap_or(0) as u16;
        bytes[at..at + LEN].copy_from_slice(&Insn::new(insn.op, insn.x(), 0, address).encode());
    }
    bytes
}

impl<'a> Assembler<'a> {
    fn line(&mut self, asm: &mut Assembly, code: Word<'a>) -> Parsed<()> {
        let Some((first, rest)) = code.first_word() else { return Ok(()) };
        let start = self.bytes.len();
        if !start.is_multiple_of(LEN) {
            return Err(Diagnostic::new(code.span, format!("nothing may follow `{UNPADDED}`")));
        }
        if let Some((name, after)) = first.split_once(':') {
            return self.label(asm, name, after.words().chain(rest.words()).next());
        }
        if first.text == UNPADDED {
            self.bytes.extend(data(asm, rest)?);
        } else if first.text.starts_with(|c: char| c.is_ascii_digit()) {
            self.bytes.extend(data(asm, code)?);
            self.bytes.resize(self.bytes.len().next_multiple_of(LEN), 0);
        } else if rest.trim().text == ":" {
            return Err(Diagnostic::new(code.span, "a label's colon must touch its name"));
        } else {
            let insn = self.instruction(asm, first, &rest.operands())?;
            self.bytes.extend(insn.encode());
        }
        asm.map_statement(start as u64..self.bytes.len() as u64, code.span, None);
        if self.bytes.len() > MEMORY {
            return Err(Diagnostic::past_limit(code.span, "the program", format_args!("{MEMORY} bytes")));
        }
        Ok(())
    }

    fn label(&mut self, asm: &mut Assembly, name: Word<'a>, extra: Option<Word>) -> Parsed<()> {
        if !number::is_identifier(name.text) {
            let help = "a label is a letter or `_`, followed by letters, digits and `_`";
            return Err(Diagnostic::expected("a label's name", name).help(help));
        }
        self.labels.define(asm, name, self.bytes.len() as u64)?;
        let crowded = |extra: Word| Diagnostic::new(extra.span, "a label must be alone on its line");
        extra.map_or(Ok(()), |extra| Err(crowded(extra).help("move this to the next line")))
    }

    fn instruction(&mut self, asm: &mut Assembly, mnemonic: Word, operands: &[Word<'a>]) -> Parsed<Insn> {
        let opcode = asm.mnemonic(mnemonic, &OPCODES, |opcode| opcode.mnemonic, HABITS)?;
        asm.check_case(mnemonic, opcode.mnemonic);
        let op = opcode.op;
        match (opcode.form, operands) {
            (Form::Bare | Form::Count, []) => Ok(Insn::new(op, 0, 0, 0)),
            (Form::Count, &[count]) => Ok(Insn::new(op, 0, 0, literal(asm, count, 0xff)?)),
            (Form::Reg, &[x]) => Ok(Insn::new(op, register(asm, op, x), 0, 0)),
            (Form::RegReg, &[x, y]) => Ok(Insn::new(op, register(asm, op, x), register(asm, op, y), 0)),
            (Form::RegImm, &[x, value]) => {
                let x = register(asm, op, x);
                self.with_value(asm, op, x, value)
            }
            (Form::Target, &[target]) => self.with_value(asm, op, 0, target),
            (form, _) => {
                let (counts, usage) = match form {
                    Form::Bare => (0..1, ""),
                    Form::Count => (0..2, "[NUMBER]"),
                    Form::Reg => (1..2, "REGISTER"),
                    Form::RegReg => (2..3, "REGISTER REGISTER"),
                    Form::RegImm => (2..3, "REGISTER LABEL|NUMBER"),
                    Form::Target => (1..2, "LABEL|NUMBER"),
                };
                Err(Diagnostic::operand_count(mnemonic, operands, counts, &format!("{} {usage}", opcode.mnemonic)))
            }
        }
    }

    fn with_value(&mut self, asm: &mut Assembly, op: Op, x: u8, value: Word<'a>) -> Parsed<Insn> {
        if !number::is_identifier(value.text) {
            return Ok(Insn::new(op, x, 0, literal(asm, value, 0xffff)?));
        }
        let insn = Insn::new(op, x, 0, 0);
        self.fixups.push(Fixup { at: self.bytes.len(), insn, label: value });
        Ok(insn)
    }
}

/// Reports a bad register at once, so that the other operand is still checked.
fn register(asm: &mut Assembly, op: Op, word: Word) -> u8 {
    let proper = word.text.to_ascii_uppercase();
    if let Some(number) = isa::register_named(&proper) {
        asm.check_case(word, &proper);
        return number;
    }
    let twin = TWINS.iter().find(|(by_register, _)| *by_register == op).filter(|_| word.text.len() > 2);
    let help = match twin {
        Some((_, by_value)) => format!("for a label or number, use `{}`", by_value.opcode().mnemonic),
        None if number::foreign(word.text).is_some() => "put the number in a register with `MOVI` first".to_owned(),
        None => "the registers are SP, FP and A to N, or R0 to R15".to_owned(),
    };
    asm.error(Diagnostic::foreign_habit(word, ";").unwrap_or(Diagnostic::expected("a register", word).help(help)));
    0
}

/// The instructions that take a register, with those that take a value in its place.
const TWINS: [(Op, Op); 4] = [(Op::Mov, Op::Movi), (Op::Load, Op::Loadi), (Op::Stor, Op::Stori), (Op::Jmp, Op::Jmpi)];

fn mistaken_label(op: Op, label: Word) -> Option<String> {
    let (by_register, _) =
        TWINS.iter().find(|(_, by_value)| *by_value == op && REGISTER_NAMES.contains(&label.text))?;
    Some(format!("for a register, use `{}`", by_register.opcode().mnemonic))
}

fn hex_digits<'a>(asm: &mut Assembly, word: Word<'a>) -> Parsed<&'a str> {
    let (radix, digits) = number::split_radix(word.text);
    if radix == 16 && number::digits(digits, 16).is_some() {
        asm.check_case(word.split_at(2).0, "0x");
        return Ok(digits);
    }
    let help = match number::foreign(word.text) {
        Some(value @ -0x8000..=0xffff) => format!("Consolite has only hex numbers: write `{:#x}`", value as u16),
        _ if word.text.contains(['+', '-', '*']) => "Consolite has no signs or expressions".to_owned(),
        _ if number::is_identifier(word.text) => "a label cannot stand here".to_owned(),
        _ => "a number is `0x` and hex digits".to_owned(),
    };
    Err(Diagnostic::expected("a hex number", word).help(help))
}

fn literal(asm: &mut Assembly, word: Word, most: u16) -> Parsed<u16> {
    let value = u16::from_str_radix(hex_digits(asm, word)?, 16).ok().filter(|&value| value <= most);
    value.ok_or_else(|| Diagnostic::out_of_range(word.span, word.quoted(), &("0x0".to_owned()..=format!("{most:#x}"))))
}

/// Each item takes the bytes that its digits fill, leading zeros included.
fn data(asm: &mut Assembly, items: Word) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    for item in items.words() {
        let pairs = hex_digits(asm, item)?.as_bytes().rchunks(2).rev();
        let digit = |c: &u8| char::from(*c).to_digit(16).unwrap_or(0) as u8;
        bytes.extend(pairs.map(|pair| pair.iter().fold(0, |byte, c| byte << 4 | digit(c))));
    }
    if bytes.is_empty() {
        return Err(Diagnostic::expected("a hex number", items));
    }
    asm.recognise();
    Ok(bytes)
}

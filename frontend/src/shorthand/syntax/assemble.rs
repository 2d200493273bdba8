//! Shorthand's assembler. The first pass leaves the last definition of each name in the tables. The second encodes,
//! and applies each `=` again as it passes, so the nearest one above a use wins.

use super::names::{self, Definition, Destination, Names};
use crate::kit::{Assembly, Diagnostic, Habits, Parsed, Span, Word};
use crate::shorthand::isa::{Form, Insn, OPCODES, Opcode, nibbles};

const HABITS: Habits = &[
    ("mov move", "`cpy` copies a register and `lc` loads a constant"),
    ("jmp jump bra", "the jump is `b`"),
    ("call jsr", "the calls are `js` and `jss`"),
    ("halt hlt stop", "`sys 0` halts"),
    ("cmp", "the branches compare two registers themselves, as in `blt r0 r1 label`"),
    ("shl shr lsl lsr", "`cpy r0 r0 1` shifts right and `cpy r0 r0 -1` shifts left"),
    ("db .db", "bytes are written `.byte 1 2 3`"),
];

/// What the second pass has to know of a line.
enum Statement<'a> {
    /// A line with `=`.
    Define(Word<'a>),
    /// A line `name: N`.
    Subroutine(Word<'a>),
    Instruction(&'static Opcode, Word<'a>),
    Bytes(Word<'a>),
}

#[derive(Default)]
struct Assembler<'a> {
    names: Names<'a>,
    address: u64,
    /// The subroutine that a `ret` is in.
    subroutine: Option<Word<'a>>,
    /// Its count, kept so that a long name is not looked up for every `ret`.
    frame: Option<(Destination, Span)>,
}

pub fn assemble(asm: &mut Assembly, base: u64) -> Vec<u8> {
    let source = asm.main();
    let mut assembler = Assembler { address: base, ..Assembler::default() };
    let mut statements = Vec::new();
    for line in source.text().filled_lines() {
        let code = line.split_where(|c| matches!(c, ';' | '#')).0.trim();
        match assembler.first_pass(asm, code) {
            Ok(statement) => statements.extend(statement),
            Err(error) if code.text.starts_with('/') => {
                asm.error(Diagnostic::foreign_habit(code, ";").unwrap_or(error))
            }
            Err(error) => asm.error(error),
        }
        if asm.has_stopped() {
            return Vec::new();
        }
    }

    let mut bytes = Vec::new();
    // A `ret` above the first subroutine belongs to the one whose name is empty, if there is one.
    assembler.frame = assembler.names.place("");
    for statement in statements {
        assembler.address = base + bytes.len() as u64;
        if let Some(code) = assembler.second_pass(asm, statement, &mut bytes) {
            asm.map_statement(assembler.address..base + bytes.len() as u64, code.span, None);
        }
        if asm.has_stopped() {
            break;
        }
    }
    bytes
}

impl<'a> Assembler<'a> {
    /// Defines what a line names, and moves the address past what it will emit.
    fn first_pass(&mut self, asm: &mut Assembly, code: Word<'a>) -> Parsed<Option<Statement<'a>>> {
        if let Some((name, count)) = code.split_once(':') {
            return self.label(asm, name.trim(), count.trim());
        }
        if self.define(code)?.is_some() {
            return Ok(Some(Statement::Define(code)));
        }
        let Some((mnemonic, rest)) = code.first_word() else { return Ok(None) };
        if mnemonic.text.eq_ignore_ascii_case(".byte") {
            asm.recognise();
            self.address += rest.words().count() as u64;
            return Ok(Some(Statement::Bytes(code)));
        }
        let opcode = asm.mnemonic(mnemonic, &OPCODES, |opcode| opcode.mnemonic, HABITS)?;
        asm.check_case(mnemonic, opcode.mnemonic);
        self.address += opcode.form.size() as u64;
        Ok(Some(Statement::Instruction(opcode, code)))
    }

    /// Applies a line that has a `=`, and gives the name.
    fn define(&mut self, code: Word<'a>) -> Parsed<Option<Word<'a>>> {
        let Some((name, value)) = code.split_once('=') else { return Ok(None) };
        self.names.define(name.trim(), Definition::parse(value.trim())?);
        Ok(Some(name.trim()))
    }

    /// A label with a `count` of registers starts a subroutine. One with a bad count is still defined, so that its uses
    /// are not errors too.
    fn label(&mut self, asm: &mut Assembly, name: Word<'a>, count: Word) -> Parsed<Option<Statement<'a>>> {
        let registers = names::any_number(count).ok();
        let place = Destination { address: self.address.into(), count: registers.unwrap_or(0) };
        self.names.define(name, Definition::Label(place));
        asm.map_label(name.text, self.address);
        if registers.is_none() && !count.text.is_empty() {
            let help = "only a subroutine's register count may follow a label; an instruction goes on the next line";
            return Err(Diagnostic::expected("a number or the end of the line", count).help(help));
        }
        Ok(registers.map(|_| Statement::Subroutine(name)))
    }

    /// Emits a statement. Gives its text if that made bytes, for the source map.
    fn second_pass(&mut self, asm: &mut Assembly, statement: Statement<'a>, bytes: &mut Vec<u8>) -> Option<Word<'a>> {
        let (code, result) = match statement {
            Statement::Define(code) => {
                let name = asm.check(self.define(code))??;
                if name.text == self.subroutine.map_or("", |name| name.text) {
                    self.frame = self.names.place(name.text);
                }
                return None;
            }
            Statement::Subroutine(name) => {
                (self.subroutine, self.frame) = (Some(name), self.names.place(name.text));
                return None;
            }
            Statement::Bytes(code) => (code, data(code, bytes)),
            Statement::Instruction(opcode, code) => {
                let insn = self.instruction(asm, opcode, code);
                // A bad one still takes its room, so that the branches after it are judged rightly.
                bytes.extend(insn.as_ref().unwrap_or(&Insn::new(opcode.op, 0, 0, 0)).encode());
                (code, insn.map(drop))
            }
        };
        asm.check(result.map_err(|error| Diagnostic::foreign_habit(code, ";").unwrap_or(error)))?;
        Some(code)
    }

    fn instruction(&self, asm: &Assembly, opcode: &Opcode, code: Word) -> Parsed<Insn> {
        let words = code.operands();
        let register = |word| self.names.register(asm, word);
        let (a, k, third) = match (opcode.form, &words[1..]) {
            (Form::Constant, &[a, k]) => (register(a)?, names::byte(k, -128..=255)?, 0),
            (Form::Shift, &[a, x]) => (register(a)?, register(x)?, 0),
            (Form::Shift, &[a, x, y]) => (register(a)?, nibbles(register(x)?, names::byte(y, -7..=15)?), 0),
            (Form::Three | Form::Memory, &[a, x, y]) => (register(a)?, nibbles(register(x)?, register(y)?), 0),
            (Form::Memory, &[a, x]) => match (register(a)?, register(x)?) {
                (_, 15) => {
                    let help = "the high byte of the address is in the next register, unless a third operand names one";
                    return Err(Diagnostic::new(x.span, "there is no register after r15").help(help));
                }
                (a, x) => (a, nibbles(x, x + 1), 0),
            },
            (Form::Two, &[x, y]) => (0, nibbles(register(x)?, register(y)?), 0),
            (Form::Compare, &[p, q, target]) => {
                let compared = nibbles(register(p)?, register(q)?);
                (0, self.offset(self.names.target(asm, target)?.0, target)?, compared)
            }
            (Form::Branch, &[target]) => (0, self.offset(self.names.target(asm, target)?.0, target)?, 0),
            (Form::One, &[a]) => (register(a)?, 0, 0),
            (Form::Call, &[target]) => {
                let callee = self.names.target(asm, target)?;
                let what = || format!("the address {} of {}", callee.0.address, target.quoted());
                let far = |_| Diagnostic::out_of_range(target.span, what(), &(0..=u16::MAX));
                let [low, high] = u16::try_from(callee.0.address).map_err(far)?.to_le_bytes();
                (count(callee, target)?, low, high)
            }
            (Form::ShortCall, &[target]) => {
                let callee = self.names.target(asm, target)?;
                let offset = self.offset(callee.0, target).map_err(|error| error.help("`js` reaches any address"))?;
                (count(callee, target)?, offset, 0)
            }
            (Form::Return, []) => {
                let help = "a subroutine starts at a label with a register count, such as `name: 0`";
                let outside = || Diagnostic::new(code.span, "`ret` is not in a subroutine").help(help);
                (count(self.frame.ok_or_else(outside)?, code)?, 0, 0)
            }
            (Form::Number, &[number]) => (names::byte(number, 0..=15)?, 0, 0),
            (_, operands) => return Err(wrong_count(opcode, words[0], operands)),
        };
        Ok(Insn::new(opcode.op, a, k, third))
    }

    fn offset(&self, place: Destination, target: Word) -> Parsed<u8> {
        let distance = place.address - i128::from(self.address);
        let what = || format!("the distance of {distance} bytes to {}", target.quoted());
        let offset =
            i8::try_from(distance).map_err(|_| Diagnostic::out_of_range(target.span, what(), &(-128..=127)))?;
        Ok(offset as u8)
    }
}

/// The registers that a call to a subroutine adds, which must fit four bits.
fn count((place, defined): (Destination, Span), user: Word) -> Parsed<u8> {
    u8::try_from(place.count).ok().filter(|&count| count < 16).ok_or_else(|| {
        let what = format_args!("the register count {}", place.count);
        Diagnostic::out_of_range(user.span, what, &(0..=15)).note(defined, "defined here")
    })
}

fn data(code: Word, bytes: &mut Vec<u8>) -> Parsed<()> {
    if code.words().nth(1).is_none() {
        return Err(Diagnostic::new(code.span, "`.byte` needs at least one number"));
    }
    code.words().skip(1).try_for_each(|word| names::byte(word, -128..=255).map(|byte| bytes.push(byte)))
}

fn wrong_count(opcode: &Opcode, mnemonic: Word, operands: &[Word]) -> Diagnostic {
    let (counts, usage) = match opcode.form {
        Form::Constant => (2..3, "REGISTER NUMBER"),
        Form::Shift => (2..4, "DESTINATION SOURCE [SHIFT]"),
        Form::Three => (3..4, "DESTINATION FIRST SECOND"),
        Form::Memory => (2..4, "REGISTER LOW [HIGH]"),
        Form::Two => (2..3, "DESTINATION SOURCE"),
        Form::Compare => (3..4, "FIRST SECOND LABEL"),
        Form::Branch | Form::Call | Form::ShortCall => (1..2, "LABEL"),
        Form::One => (1..2, "REGISTER"),
        Form::Number => (1..2, "NUMBER"),
        Form::Return | Form::Unused => (0..1, ""),
    };
    Diagnostic::operand_count(mnemonic, operands, counts, &format!("{} {usage}", opcode.mnemonic))
}

//! FML's assembler: one pass, after which the argument cells that hold names are filled in.

use super::image_file::{HIGHEST_BASE, leading_number};
use crate::Image;
use crate::fml::isa::{Form, Mode, OPCODES, Op, Opcode};
use crate::kit::{Assembly, Diagnostic, Habits, Parsed, Symbols, Word};

/// On the first line, gives the base when none is asked for. To the original assembler it is a comment.
pub const BASE_COMMENT: &str = "%davit-base";

const HABITS: Habits = &[
    ("PUSH", "`MOV a s` pushes"),
    ("CALL", "the call is `JSR`"),
    ("HALT STOP", "the halt is `HLT`"),
    ("OR", "bitwise or is `ORR`"),
    ("CMP JZ JNZ JE JNE BNE", "`BEQ`, `BLE` and `BGR` compare, and skip the next instruction if the test fails"),
    ("DB DW .word .byte", "a cell of data is written `:5`"),
];

const REGISTER_MODES: [Mode; 7] = [Mode::X, Mode::Y, Mode::Stack, Mode::AtX, Mode::AtY, Mode::Q1, Mode::Q2];

/// What goes in an argument cell.
#[derive(Clone, Copy)]
enum Argument<'a> {
    Number(i64),
    /// The address of a name, plus a number.
    Name(Word<'a>, i64),
    /// The word after `$`: a name if one is declared, or else a number.
    Either(Word<'a>),
}

#[derive(Clone, Copy)]
struct Operand<'a> {
    mode: Mode,
    argument: Option<Argument<'a>>,
}

#[derive(Default)]
struct Assembler<'a> {
    base: u64,
    cells: Vec<i64>,
    names: Symbols<'a>,
    /// The `@` names, whose addresses follow the last cell.
    values: Vec<Word<'a>>,
    /// The cells whose argument waits for a name's address, by index.
    fixups: Vec<(usize, Argument<'a>)>,
}

pub fn assemble(asm: &mut Assembly, base: Option<u64>) -> Image {
    let source = asm.main();
    let base = base.or_else(|| asm.check(stated_base(source.text()))).unwrap_or(0);
    let mut assembler = Assembler { base, ..Assembler::default() };
    for line in source.text().filled_lines() {
        if let Err(error) = assembler.line(asm, line.trim()) {
            let code = line.split_where(|c| c == '%').0;
            asm.error(Diagnostic::foreign_habit(code, "%").filter(|_| code.trim().text != "#").unwrap_or(error));
        }
        if asm.has_stopped() {
            return Image::default();
        }
    }
    for (address, name) in (assembler.address()..).zip(&assembler.values) {
        assembler.names.place(asm, name.text, address);
    }
    for &(index, argument) in &assembler.fixups {
        let value = resolve(asm, &assembler.names, argument);
        assembler.cells[index] = asm.check(value).unwrap_or(0);
        if asm.has_stopped() {
            break;
        }
    }
    Image::new(base, assembler.cells.iter().flat_map(|cell| cell.to_le_bytes()).collect())
}

/// The base that a [`BASE_COMMENT`] gives, or 0.
fn stated_base(text: Word) -> Parsed<u64> {
    let mut words = text.lines().take(1).flat_map(Word::words);
    let Some(base) = words.next().filter(|first| first.text == BASE_COMMENT).and(words.next()) else { return Ok(0) };
    let stated = base.text.parse().ok().filter(|&base| base <= HIGHEST_BASE);
    stated.ok_or_else(|| Diagnostic::out_of_range(base.span, "the base", &(0..=HIGHEST_BASE)))
}

impl<'a> Assembler<'a> {
    fn address(&self) -> u64 {
        self.base + self.cells.len() as u64
    }

    fn line(&mut self, asm: &mut Assembly, line: Word<'a>) -> Parsed<()> {
        let start = self.address();
        match line.text.chars().next() {
            None | Some('%') => return Ok(()),
            Some('#') => {
                let (name, end) = sole_word(line, "a name");
                return self.names.define(asm, name?, start).and(end);
            }
            Some('@') => {
                let (name, end) = sole_word(line, "a name");
                self.values.push(self.names.declare(name?)?);
                return end;
            }
            Some(':') => {
                let (word, end) = sole_word(line, "a number");
                self.cells.push(number(asm, word?)?);
                asm.recognise();
                end?;
            }
            Some(_) => self.instruction(asm, &line.operands())?,
        }
        asm.map_statement(start..self.address(), line.span, None);
        Ok(())
    }

    fn instruction(&mut self, asm: &mut Assembly, words: &[Word<'a>]) -> Parsed<()> {
        let mnemonic = words[0];
        let (opcode, name, count) = look_up(asm, mnemonic)?;
        asm.check_case(mnemonic, name);
        // A name may start with `%`, so a comment starts only after the operands.
        let is_comment = |(index, word): (usize, &Word)| word.text.starts_with('%') && index >= count;
        let operands = &words[1..];
        let operands = &operands[..operands.iter().enumerate().position(is_comment).unwrap_or(operands.len())];
        if operands.len() != count {
            let usage = format!("{name}{}", ["", " a", " a b"][count]);
            return Err(Diagnostic::operand_count(mnemonic, operands, count..count + 1, &usage));
        }

        let unwritten = |digits: &[(u8, Mode)]| Ok(Operand { mode: digits[0].1, argument: None });
        let a = operands.first().map_or_else(|| unwritten(opcode.a), |&word| operand(asm, word))?;
        let b = operands.get(1).map_or_else(|| unwritten(opcode.b), |&word| operand(asm, word))?;
        let (op, a, b) = rewrite(opcode.op, a, b);
        let form = Form::new(op, a.mode, b.mode).ok_or_else(|| misplaced(opcode, a.mode, b.mode, operands))?;
        self.cells.push(form.encode());
        for argument in [a.argument, b.argument].into_iter().flatten() {
            if let Argument::Number(value) = argument {
                self.cells.push(value);
            } else {
                self.fixups.push((self.cells.len(), argument));
                self.cells.push(0);
            }
        }
        Ok(())
    }
}

/// A mnemonic's row, its proper spelling and its number of operands.
fn look_up(asm: &mut Assembly, mnemonic: Word) -> Parsed<(&'static Opcode, &'static str, usize)> {
    if mnemonic.text.eq_ignore_ascii_case("NOP") {
        asm.recognise();
        return Ok((Op::Mov.opcode(), "NOP", 0));
    }
    if let Some(name) = mnemonic.text.strip_suffix(':') {
        let help = format!("a label is written {}", crate::kit::text::quoted(&format!("#{name}")));
        return Err(asm.unknown("mnemonic", mnemonic, []).help(help));
    }
    let opcode = asm.mnemonic(mnemonic, &OPCODES, |opcode| opcode.mnemonic, HABITS)?;
    Ok((opcode, opcode.mnemonic, opcode.operands()))
}

/// The word after a line's first character, and whether the line ends there.
fn sole_word<'a>(line: Word<'a>, what: &str) -> (Parsed<Word<'a>>, Parsed<()>) {
    let (sigil, rest) = line.split_at(1);
    let mut words = rest.words();
    let word =
        words.next().ok_or_else(|| Diagnostic::new(sigil.span, format!("expected {what} after `{}`", sigil.text)));
    let extra = words.next().filter(|extra| !extra.text.starts_with('%'));
    let crowded = |extra| Diagnostic::expected("the end of the line", extra).help("each line holds one item");
    (word, extra.map_or(Ok(()), |extra| Err(crowded(extra))))
}

fn number(asm: &mut Assembly, word: Word) -> Parsed<i64> {
    let (value, rest) = leading_number(word.text).ok_or_else(|| Diagnostic::expected("a decimal number", word))?;
    if !rest.is_empty() {
        let ignored = word.split_at(word.text.len() - rest.len()).1;
        let message = format!("{} is read as {value}", word.quoted());
        asm.warn(Diagnostic::new(ignored.span, message).label("ignored").help("FML has only decimal numbers"));
    }
    i64::try_from(value).map_err(|_| Diagnostic::out_of_range(word.span, word.quoted(), &(i64::MIN..=i64::MAX)))
}

fn is_number(text: &str) -> bool {
    match text.as_bytes() {
        [b'-', digit, ..] => digit.is_ascii_digit(),
        digits => digits.iter().all(u8::is_ascii_digit),
    }
}

fn operand<'a>(asm: &mut Assembly, word: Word<'a>) -> Parsed<Operand<'a>> {
    if let Some(mode) = REGISTER_MODES.into_iter().find(|mode| mode.name() == Some(word.text)) {
        return Ok(Operand { mode, argument: None });
    }
    let (mode, argument) = match word.strip_prefix('$') {
        Some(Word { text: "s", .. }) => {
            let help = "move the address to a register first: `MOV s x`, then `$x`";
            return Err(Diagnostic::new(word.span, "the stack cannot give an address").help(help));
        }
        Some(Word { text: "", .. }) => return Err(Diagnostic::new(word.span, "expected an address after `$`")),
        Some(address) => (Mode::At, Argument::Either(address)),
        None if is_number(word.text) => (Mode::Immediate, Argument::Number(number(asm, word)?)),
        None => (Mode::Immediate, Argument::Name(word, 0)),
    };
    Ok(Operand { mode, argument: Some(argument) })
}

/// The two forms of the manual's examples that have no encoding of their own.
fn rewrite<'a>(op: Op, a: Operand<'a>, b: Operand<'a>) -> (Op, Operand<'a>, Operand<'a>) {
    use Argument::{Name, Number};
    match (op, a.argument, b.argument) {
        (Op::Mov, _, Some(Name(..))) if a.mode != Mode::Immediate => (op, a, Operand { mode: Mode::At, ..b }),
        (Op::Add, Some(Name(name, _)), Some(Number(offset))) | (Op::Add, Some(Number(offset)), Some(Name(name, _))) => {
            let sum = Operand { mode: Mode::Immediate, argument: Some(Name(name, offset)) };
            (Op::Mov, sum, Operand { mode: Mode::Stack, argument: None })
        }
        _ => (op, a, b),
    }
}

/// Why an operation has no form with these modes.
fn misplaced(opcode: &Opcode, a: Mode, b: Mode, operands: &[Word]) -> Diagnostic {
    let first_fits = opcode.a.iter().any(|&(_, mode)| mode == a);
    let (mode, word) = if first_fits { (b, operands[operands.len() - 1]) } else { (a, operands[0]) };
    let (message, help) = match mode {
        _ if matches!(opcode.op, Op::Inc | Op::Dec) => return Diagnostic::expected("`x` or `y`", word),
        Mode::Q1 | Mode::Q2 => ("an interrupt vector can only be written", "it may be the second operand of `MOV`"),
        _ if opcode.op == Op::Mov => {
            ("`MOV` needs a place to write to", "the destination comes second; put `$` before an address")
        }
        _ => ("only one operand may be a bare number or name", "move the other to a register first"),
    };
    Diagnostic::new(word.span, message).help(help)
}

fn resolve(asm: &mut Assembly, names: &Symbols, argument: Argument) -> Parsed<i64> {
    let (name, offset) = match argument {
        Argument::Number(value) => return Ok(value),
        Argument::Either(word) if is_number(word.text) && names.get(word.text).is_none() => return number(asm, word),
        Argument::Either(name) => (name, 0),
        Argument::Name(name, offset) => (name, offset),
    };
    let address = names.get(name.text).ok_or_else(|| undeclared(asm, names, name))?;
    let overflow = || Diagnostic::out_of_range(name.span, "the sum", &(i64::MIN..=i64::MAX));
    (address as i64).checked_add(offset).ok_or_else(overflow)
}

fn undeclared(asm: &Assembly, names: &Symbols, name: Word) -> Diagnostic {
    let plain = || asm.unknown("name", name, []);
    Diagnostic::foreign_habit(name, "%").unwrap_or_else(|| match crate::kit::number::foreign(name.text) {
        Some(value) => plain().help(format!("a number is decimal digits, with or without `-`: write `{value}`")),
        None if matches!(name.text, "X" | "Y" | "S" | "Q1" | "Q2") => plain().help("the registers are lower case"),
        None => asm.unknown("name", name, names.names()),
    })
}

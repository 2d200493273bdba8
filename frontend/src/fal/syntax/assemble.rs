//! FAL's assembler. Operands are read only once all labels are known, since a label hides any other meaning of a word.

use super::blueprint::ROWS;
use super::macros::{Expander, Macros, is_numeric_label, is_punctuation};
use crate::fal::isa::{Insn, OPCODES, Opcode, Operand, PC, Row, SP, Slot};
use crate::kit::{Assembly, Diagnostic, Habits, MacroCall, Parsed, Symbols, Word, number};

const HABITS: Habits = &[
    ("JMP JUMP", "the jump is `B`"),
    ("JZ JE JEQ BEQ", "the branch on zero is `BZ`"),
    ("JNZ JNE BNZ BNE", "only `BZ` and `BN` test a flag: branch over a `B` for the opposite"),
    ("CALL RET", "to call, `PUSH` a label and `B` to the routine; to return, `POP` into a register and `B` to that"),
    ("HALT STOP", "the halt is `HLT`"),
    ("#define #const EQU", "a definition is written `#def NAME WORD`"),
];

struct Statement<'a> {
    opcode: &'static Opcode,
    /// The mnemonic and its operands, without commas.
    words: Vec<Word<'a>>,
    call: Option<MacroCall>,
}

#[derive(Default)]
struct Labels<'a> {
    symbolic: Symbols<'a>,
    /// The addresses of each digit, in order.
    numeric: [Vec<u64>; 10],
}

pub fn assemble(asm: &mut Assembly) -> Vec<Row> {
    let source = asm.main();
    let mut macros = Macros::default();
    let plain = macros.collect(asm, source.text());
    let mut expander = Expander::new(&macros, plain);
    let (mut labels, mut statements) = (Labels::default(), Vec::new());
    while let Some((mut words, call)) = expander.next(asm) {
        let address = statements.len();
        if words.get(1).is_some_and(|second| second.text == ":") {
            let defined = labels.define(asm, words[0], address as u64);
            defined.unwrap_or_else(|error| expander.report(asm, error, call));
            words.drain(..2);
        }
        let Some(&mnemonic) = words.first() else { continue };
        words.retain(|word| word.text != ",");
        match opcode(asm, &macros, mnemonic, &words) {
            Ok(_) if address + 1 == ROWS => {
                let span = expander.calls.outermost(call).unwrap_or(mnemonic.span);
                asm.error(Diagnostic::past_limit(span, "the program", format_args!("{ROWS} rows")));
            }
            Ok(opcode) => statements.push(Statement { opcode, words, call }),
            Err(error) => expander.report(asm, error, call),
        }
    }

    let mut rows = Vec::with_capacity(statements.len() + 1);
    for (address, Statement { opcode, words, call }) in (0..).zip(statements) {
        if asm.has_stopped() {
            break;
        }
        let (outermost, span) = (expander.calls.outermost(call), words[0].span);
        asm.map_statement(address..address + 1, outermost.unwrap_or(span), outermost.and(Some(span)));
        match (Operands { asm, labels: &labels, address }).instruction(opcode, &words) {
            Ok(insn) => rows.push(insn.encode()),
            Err(error) => expander.report(asm, error, call),
        }
    }
    rows.push(last_row());
    rows
}

/// The `HLTG` that ends every assembled program.
pub fn last_row() -> Row {
    OPCODES.iter().find(|opcode| opcode.mnemonic == "HLTG").map_or(Row::EMPTY, |opcode| opcode.fixed)
}

/// The row of the table for a line whose operands are of the right number.
fn opcode(asm: &mut Assembly, macros: &Macros, mnemonic: Word, words: &[Word]) -> Parsed<&'static Opcode> {
    if let Some(colon) = words.iter().find(|word| word.text == ":") {
        let help = "a line has at most one label, and it comes first";
        return Err(Diagnostic::new(colon.span, "unexpected `:`").help(help));
    }
    let Some(opcode) = OPCODES.iter().find(|opcode| opcode.mnemonic.eq_ignore_ascii_case(mnemonic.text)) else {
        if macros.contains(mnemonic.text) || mnemonic.text.eq_ignore_ascii_case("#def") {
            let help = "it must come first on its line, with no label before it, and cannot come from a `#def`";
            return Err(Diagnostic::new(mnemonic.span, format!("{} cannot stand here", mnemonic.quoted())).help(help));
        }
        let known = OPCODES.iter().map(|opcode| opcode.mnemonic).chain(["#def", "#macro"]).chain(macros.names());
        let unknown = || asm.unknown_mnemonic(mnemonic, known, HABITS);
        return Err(Diagnostic::foreign_habit(mnemonic, ";").filter(|_| mnemonic.text != ",").unwrap_or_else(unknown));
    };
    asm.recognise();
    let (operands, count) = (&words[1..], opcode.slots.len());
    let has_address = opcode.slots.last() == Some(&Slot::Address);
    // An address is up to four words, and is judged when it is read.
    if (count..=count + if has_address { 3 } else { 0 }).contains(&operands.len()) {
        return Ok(opcode);
    }
    let comment = operands.iter().find_map(|&word| Diagnostic::foreign_habit(word, ";"));
    Err(comment.unwrap_or_else(|| match operands.iter().find(|word| word.text == "[") {
        Some(bracket) if has_address => bad_address(*bracket, operands[operands.len() - 1]),
        Some(bracket) => Diagnostic::new(bracket.span, "only `LOAD` and `STORE` take an address"),
        None => Diagnostic::operand_count(mnemonic, operands, count..count + 1, &usage(opcode)),
    }))
}

fn describe(slot: Slot) -> &'static str {
    match slot {
        Slot::D | Slot::Dx => "REGISTER",
        Slot::X | Slot::Y => "VALUE",
        Slot::Address => "[ADDRESS]",
        Slot::Offset | Slot::WeightX | Slot::WeightY | Slot::Function | Slot::Red => "NUMBER",
    }
}

fn usage(opcode: &Opcode) -> String {
    format!("{} {}", opcode.mnemonic, opcode.slots.iter().map(|&slot| describe(slot)).collect::<Vec<_>>().join(", "))
}

fn bad_address(first: Word, last: Word) -> Diagnostic {
    let help = "an address is `[REGISTER]`, `[NUMBER]` or `[REGISTER, NUMBER]`";
    Diagnostic::new(first.span.to(last.span), "expected an address").help(help)
}

impl<'a> Labels<'a> {
    fn define(&mut self, asm: &mut Assembly, name: Word<'a>, address: u64) -> Parsed<()> {
        if !is_numeric_label(name.text) {
            return self.symbolic.define(asm, name, address);
        }
        self.numeric[usize::from(name.text.as_bytes()[0] - b'0')].push(address);
        Ok(())
    }

    /// The address that a word such as `1b` or `1f` stands for at `address`. `None` for other words.
    fn nearby(&self, word: Word, address: u64) -> Option<Parsed<u64>> {
        let &[digit @ b'0'..=b'9', direction @ (b'b' | b'f')] = word.text.as_bytes() else { return None };
        let all = &self.numeric[usize::from(digit - b'0')];
        let (before, after) = all.split_at(all.partition_point(|&label| label <= address));
        let (found, side) = if direction == b'b' { (before.last(), "at or before") } else { (after.first(), "after") };
        let missing = || format!("there is no label `{}:` {side} this instruction", char::from(digit));
        Some(found.copied().ok_or_else(|| Diagnostic::new(word.span, missing())))
    }
}

/// Reads the operands of the instruction at `address`.
struct Operands<'r, 'a> {
    asm: &'r Assembly<'r>,
    labels: &'r Labels<'a>,
    address: u64,
}

impl Operands<'_, '_> {
    fn instruction(&self, opcode: &'static Opcode, words: &[Word]) -> Parsed<Insn> {
        let operand = |(index, &slot): (usize, &Slot)| {
            let word = words[index + 1];
            let operand = if slot == Slot::Address { self.address(&words[index + 1..])? } else { self.value(word)? };
            if slot.accepts(operand) {
                return Ok(operand);
            }
            let wanted = if operand.register.is_some() { "a number" } else { "a register" };
            let hidden = self.labels.symbolic.get(word.text).map(|_| "there is a label of that name");
            Err(Diagnostic::expected(wanted, word).hint(hidden).help(format!("write `{}`", usage(opcode))))
        };
        Ok(Insn::new(opcode, opcode.slots.iter().enumerate().map(operand).collect::<Parsed<Vec<_>>>()?))
    }

    fn address(&self, words: &[Word]) -> Parsed<Operand> {
        let bad = || bad_address(words[0], words[words.len() - 1]);
        match *words {
            [Word { text: "[", .. }, value, Word { text: "]", .. }] => self.value(value),
            [Word { text: "[", .. }, register, offset, Word { text: "]", .. }] => {
                match (self.value(register)?, self.value(offset)?) {
                    (Operand { register: register @ Some(_), .. }, Operand { register: None, number }) => {
                        Ok(Operand { register, number })
                    }
                    _ => Err(bad()),
                }
            }
            _ => Err(bad()),
        }
    }

    fn value(&self, word: Word) -> Parsed<Operand> {
        let label = self.labels.symbolic.get(word.text).map(Ok).or_else(|| self.labels.nearby(word, self.address));
        if let Some(address) = label {
            return Ok(Operand::number(address? as i32));
        }
        if let Some(register) = register(word) {
            return register.map(Operand::register);
        }
        match number::with_underscores(word.text) {
            Some((value, radix)) if radix == 10 || !word.text.starts_with('+') => {
                i32::try_from(value).map(Operand::number).map_err(|_| {
                    let signed = u32::try_from(value).ok().map(|bits| format!("the same bits are `{}`", bits as i32));
                    Diagnostic::out_of_range(word.span, word.quoted(), &(i32::MIN..=i32::MAX)).hint(signed)
                })
            }
            _ if word.text.starts_with(is_punctuation) => Err(Diagnostic::expected("a register or a number", word)),
            _ => Err(match number::foreign(word.text) {
                Some(value) => Diagnostic::expected("a number", word).help(format!("write `{value}`")),
                None if word.text.contains(['+', '*']) => self
                    .asm
                    .unknown("label", word, [])
                    .help("FAL has no expressions; a register and an offset make an address as `[REGISTER, NUMBER]`"),
                None => self.asm.unknown("label", word, self.labels.symbolic.names()),
            }),
        }
    }
}

/// `None` for a word that does not look like a register.
fn register(word: Word) -> Option<Parsed<i32>> {
    if let Some((_, number)) = [("PC", PC), ("SP", SP)].iter().find(|(name, _)| name.eq_ignore_ascii_case(word.text)) {
        return Some(Ok(*number));
    }
    let digits = word.text.strip_prefix(['R', 'r'])?;
    Some(match number::digits(digits, 10)? {
        number @ 0..32 if digits == "0" || !digits.starts_with('0') => Ok(number as i32),
        _ => {
            Err(Diagnostic::new(word.span, format!("there is no register {}", word.quoted()))
                .label("must be R0 to R31"))
        }
    })
}

//! V2MP's assembler proper: it gathers statements and labels, and encodes them once all labels are known.

use std::collections::HashMap;
use std::rc::Rc;

use super::encode::{self, Argument};
use super::macros::Origin;
use super::token::{Selector, Token, TokenKind};
use crate::kit::text::quoted;
use crate::kit::{Assembly, Diagnostic, Habits, MacroCalls, Parsed, Span, Word};
use crate::v2mp::isa::{LEN, OPCODES, Op};

/// The most words in a program.
pub const WORDS: usize = 1 << 15;

/// The most bytes of code.
pub(super) const CODE_BYTES: usize = WORDS * LEN;

/// Gives a last byte by itself. Without it, no source could give a file of odd length.
pub const LAST_BYTE: &str = "last_byte";

const HABITS: Habits = &[
    ("mov", "`asgn s d 0` copies register s to d, and `asgn d d n` loads a number"),
    ("jmp b", "a jump changes register 3: `add 3 3 ~+:ahead`, or `sub 3 3 ~+:behind`"),
    ("push pop", "`stk 1 mask` pushes and `stk 0 mask` pops"),
    ("halt hlt", "`sig` halts, when R0 is 0"),
];

/// What a statement makes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mnemonic {
    Op(Op),
    Word,
    LastByte,
}

impl Mnemonic {
    fn named(name: &str) -> Option<Mnemonic> {
        let op = OPCODES.iter().find(|opcode| opcode.mnemonic == name).map(|opcode| Mnemonic::Op(opcode.op));
        op.or((name == "word").then_some(Mnemonic::Word))
    }

    fn argument_names(self) -> Vec<&'static str> {
        match self {
            Mnemonic::Op(op) => op.opcode().fields.iter().map(|field| field.name).collect(),
            Mnemonic::Word | Mnemonic::LastByte => vec!["number"],
        }
    }
}

pub fn is_mnemonic(name: &str) -> bool {
    Mnemonic::named(name).is_some()
}

struct Statement {
    mnemonic: Mnemonic,
    arguments: Vec<Token>,
    origin: Origin,
}

#[derive(Default)]
pub struct Assembler {
    /// `None` keeps the place of one that has been reported.
    statements: Vec<Option<Statement>>,
    labels: HashMap<Rc<str>, (usize, Span)>,
    /// The labels that wait for an instruction. Those that never get one are dropped.
    pending: Vec<(Rc<str>, Span, Origin)>,
}

impl Assembler {
    pub fn statement<'m>(
        &mut self,
        asm: &mut Assembly,
        calls: &MacroCalls,
        first: &Token,
        arguments: Parsed<Vec<Token>>,
        origin: Origin,
        macros: impl Iterator<Item = &'m str>,
    ) -> Parsed<()> {
        let name = match &first.kind {
            TokenKind::Name(text) => Word { text, span: first.span },
            TokenKind::Label(name) => {
                self.pending.push((Rc::clone(name), first.span, origin));
                let crowded = || Diagnostic::new(first.span, "a label must be alone on its line");
                return if arguments.is_ok_and(|arguments| arguments.is_empty()) { Ok(()) } else { Err(crowded()) };
            }
            _ => return Err(Diagnostic::new(first.span, "expected a mnemonic, a label or a macro call")),
        };
        if self.statements.len() == WORDS {
            return Err(Diagnostic::past_limit(name.span, "the program", format_args!("{WORDS} words")));
        }
        self.bind_labels(asm, calls);
        let follows_end =
            self.statements.last().and_then(Option::as_ref).is_some_and(|last| last.mnemonic == Mnemonic::LastByte);
        self.statements.push(None);
        if follows_end {
            return Err(Diagnostic::new(name.span, format!("nothing may follow `{LAST_BYTE}`")));
        }
        let mnemonic = Mnemonic::named(name.text).or((name.text == LAST_BYTE).then_some(Mnemonic::LastByte));
        let mnemonic = mnemonic.ok_or_else(|| {
            let mut known = OPCODES.iter().map(|opcode| opcode.mnemonic).chain(["word"]);
            let mut macros = macros;
            asm.unknown_mnemonic(name, std::iter::from_fn(|| known.next().or_else(|| macros.next())), HABITS)
        })?;
        let arguments = arguments?;
        let count = if let Mnemonic::Op(op) = mnemonic { op.opcode().fields.len() } else { 1 };
        if arguments.len() != count {
            let operands: Vec<_> = arguments.iter().map(|token| Word { text: "", span: token.span }).collect();
            let names = mnemonic.argument_names().into_iter().map(|name| name.to_uppercase().replace(' ', "_"));
            let usage = format!("{} {}", name.text, names.collect::<Vec<_>>().join(" "));
            return Err(Diagnostic::operand_count(name, &operands, count..count + 1, &usage));
        }
        self.statements.pop();
        self.statements.push(Some(Statement { mnemonic, arguments, origin }));
        Ok(())
    }

    fn bind_labels(&mut self, asm: &mut Assembly, calls: &MacroCalls) {
        let address = self.statements.len() * LEN;
        for (name, span, origin) in self.pending.drain(..) {
            let twice = |first| origin.locate(calls, Diagnostic::redefined(Word { text: &name, span }, first), None);
            match self.labels.get(&name) {
                Some(&(at, first)) if at == address => asm.warn(twice(first)),
                Some(&(_, first)) => {
                    let help = "labels in a macro are global: paste an argument into the name, as in `:loop_{id}`";
                    asm.error(twice(first).hint(origin.call.map(|_| help)));
                }
                None => {
                    asm.map_label(&name, address as u64);
                    self.labels.insert(name, (address, calls.outermost(origin.call).unwrap_or(span)));
                }
            }
        }
    }

    pub fn finish(&self, asm: &mut Assembly, calls: &MacroCalls) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.statements.len() * LEN);
        for (address, statement) in (0..).step_by(LEN).zip(&self.statements) {
            let Some(statement) = statement.as_ref().filter(|_| !asm.has_stopped()) else { continue };
            let Statement { mnemonic, origin, .. } = *statement;
            let mut warnings = Vec::new();
            let word = self.encode(asm, statement, address, &mut warnings);
            warnings.into_iter().for_each(|warning| asm.warn(origin.locate(calls, warning, None)));
            let word = asm.check(word.map_err(|error| origin.locate(calls, error, None))).unwrap_or(0);
            let size = if mnemonic == Mnemonic::LastByte { 1 } else { LEN };
            bytes.extend(&word.to_le_bytes()[..size]);
            let addresses = address as u64..(address + size) as u64;
            asm.map_statement(addresses, origin.outermost(calls), origin.call.map(|_| origin.span));
        }
        for (name, span, origin) in self.pending.iter().take(crate::kit::limits::DIAGNOSTICS) {
            let message = format!("the label {} is dropped, since no instruction follows it", quoted(name));
            if !asm.has_stopped() {
                asm.warn(origin.locate(calls, Diagnostic::new(*span, message), None));
            }
        }
        bytes
    }

    fn encode(
        &self,
        asm: &Assembly,
        statement: &Statement,
        address: usize,
        warnings: &mut Vec<Diagnostic>,
    ) -> Parsed<u16> {
        let arguments = statement.arguments.iter().map(|token| self.resolve(asm, token, address));
        let arguments = arguments.collect::<Parsed<Vec<_>>>()?;
        Ok(match statement.mnemonic {
            Mnemonic::Op(op) => encode::instruction(op, &arguments, warnings)?.encode(),
            Mnemonic::Word => encode::data(arguments[0], -0x8000..=0xffff, warnings),
            Mnemonic::LastByte => encode::data(arguments[0], -0x80..=0xff, warnings),
        })
    }

    fn resolve(&self, asm: &Assembly, &Token { ref kind, span }: &Token, address: usize) -> Parsed<Argument> {
        let (selector, name) = match kind {
            TokenKind::Number(value) => return Ok(Argument { value: *value, selector: None, span }),
            TokenKind::Reference(selector, name) => (*selector, name),
            _ => {
                let help = "`~` or `~+` gives the distance in words, `<` the high byte and `>` the low byte";
                return Err(Diagnostic::new(span, "a label needs a selector before it").help(help));
            }
        };
        let label = self.labels.get(name).map(|&(label, _)| label as i32).ok_or_else(|| {
            let word = Word { text: name, span };
            match self.pending.iter().take(100).find(|(dropped, ..)| dropped == name) {
                Some(_) => Diagnostic::new(span, format!("the label {} has no instruction after it", word.quoted())),
                None => asm.unknown("label", word, self.labels.keys().map(|name| &**name)),
            }
        })?;
        let words = (label - (address + LEN) as i32) / LEN as i32;
        let value = match selector {
            Selector::High => label >> 8,
            Selector::Low => label & 0xff,
            Selector::Offset => words,
            Selector::Distance => words.abs(),
        };
        Ok(Argument { value, selector: Some(selector), span })
    }
}

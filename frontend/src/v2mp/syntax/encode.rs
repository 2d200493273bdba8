//! From the arguments of a V2MP instruction to its word, with the warnings and errors that they can give.

use std::ops::RangeInclusive;

use super::token::Selector;
use crate::kit::{Diagnostic, Parsed, Span};
use crate::v2mp::isa::{Field, FieldKind, Insn, Op, PC, field};

#[derive(Clone, Copy)]
pub struct Argument {
    pub value: i32,
    /// Set if the value came from a label.
    pub selector: Option<Selector>,
    pub span: Span,
}

impl Argument {
    fn out_of_range(self, name: &str, range: &RangeInclusive<i32>) -> Diagnostic {
        Diagnostic::out_of_range(self.span, format_args!("the {name} {}", self.value), range)
    }

    fn cut(self, name: &str, range: &RangeInclusive<i32>) -> Option<Diagnostic> {
        (!range.contains(&self.value)).then(|| self.out_of_range(name, range).help("its low bits are kept"))
    }
}

pub fn data(argument: Argument, range: RangeInclusive<i32>, warnings: &mut Vec<Diagnostic>) -> u16 {
    warnings.extend(argument.cut("number", &range));
    argument.value as u16
}

/// `arguments` has one for each field of `op`.
pub fn instruction(op: Op, arguments: &[Argument], warnings: &mut Vec<Diagnostic>) -> Parsed<Insn> {
    let fields = op.opcode().fields.iter().copied().zip(arguments.iter().copied());
    let mut insn = Insn::new(op, &[]);
    for (field, argument) in fields.clone() {
        let range = insn.range(field);
        match (field.kind, argument.selector) {
            (FieldKind::Register | FieldKind::Choice, Some(_)) => {
                return Err(Diagnostic::new(argument.span, format!("the {} cannot be a label", field.name)));
            }
            (FieldKind::Register, None) if !range.contains(&argument.value) => {
                return Err(argument.out_of_range(field.name, &range));
            }
            (_, Some(Selector::High | Selector::Low)) if field.bits == 8 => {}
            _ => warnings.extend(argument.cut(field.name, &range)),
        }
        insn = insn.with(field, argument.value);
    }

    for (field, argument) in fields {
        let Some(reason) = reservation(insn, field) else { continue };
        let reserved = || Diagnostic::new(argument.span, format!("the {} is reserved {reason}", field.name));
        match argument.selector {
            Some(_) if matches!(op, Op::Add | Op::Sub | Op::Asgn | Op::Shft) => {
                warnings.push(reserved().help("the label's bits are kept, so the instruction may fault"));
            }
            Some(_) => return Err(reserved().label("must be 0")),
            None if op == Op::Asgn && insn.is_literal() => {
                return Err(reserved().help("jump with `add 3 3`, `sub 3 3`, or `asgn` from another register"));
            }
            None if insn.has(field) => {
                warnings.push(reserved().label("assembled as 0"));
                insn = insn.with(field, 0);
            }
            None => {}
        }
    }
    let fault = certain_fault(insn).zip(arguments.last());
    warnings.extend(fault.map(|(why, last)| Diagnostic::new(last.span, format!("this instruction will fault: {why}"))));
    Ok(insn)
}

/// Why the form of `insn` has no use for `field`, if it has none.
fn reservation(insn: Insn, field: Field) -> Option<&'static str> {
    let is_literal_field = insn.op.opcode().fields.last() == Some(&field) || field == field::INVERT;
    let reason = match insn.op {
        Op::Add | Op::Sub | Op::Asgn | Op::Shft | Op::Bitw if !insn.is_literal() => "when the two registers differ",
        Op::Asgn if insn.get(field::DEST) == PC => "in `asgn 3 3`",
        Op::Mul | Op::Div if !insn.has(field::LITERAL) => "when the literal switch is 0",
        Op::Cbx if insn.has(field::TO_LR) => "in a branch to LR",
        _ => return None,
    };
    is_literal_field.then_some(reason)
}

fn certain_fault(insn: Insn) -> Option<&'static str> {
    match insn.op {
        Op::Div if insn.has(field::LITERAL) && !insn.has(field::FACTOR) => Some("it divides by 0"),
        Op::Stk if !insn.has(field::REGISTERS) => Some("its mask selects no register"),
        Op::Bitw if insn.get(field::BITWISE) == 3 && (insn.has(field::INVERT) || insn.has(field::BIT)) => {
            Some("operation 3 takes no mask")
        }
        _ => None,
    }
}

//! Writes a case as a query in SMT-LIB.

use davit_ir::{Op, Ty, Value};

use super::cases::{Case, Node};
use super::shapes::Shape;

/// A meaning in SMT for the IR's arithmetic. It collects the declarations that its expressions need.
pub trait Theory {
    fn number(&self, ty: Ty, number: u64) -> String;

    /// Declares any number of the type.
    fn declare(&mut self, name: &str, ty: Ty);

    /// The result of an operation, if the theory can say anything of it.
    fn apply(&mut self, shape: &Shape, operands: &[String]) -> Option<String>;

    fn into_declarations(self) -> String;
}

/// Assertions that only a counterexample to the case can satisfy.
pub fn query(theory: impl Theory, case: &Case) -> Option<String> {
    let mut writer = Writer { theory, case, written: vec![None; case.nodes.len()] };
    let assumptions = writer.conjunction(&case.assumptions)?;
    let claims = writer.conjunction(&case.claims)?;
    Some(format!("{}(assert {assumptions})\n(assert (not {claims}))\n", writer.theory.into_declarations()))
}

struct Writer<'a, T> {
    theory: T,
    case: &'a Case,
    written: Vec<Option<String>>,
}

impl<T: Theory> Writer<'_, T> {
    fn conjunction(&mut self, conds: &[Value]) -> Option<String> {
        let one = self.theory.number(Ty::I1, 1);
        let each = conds.iter().map(|&cond| Some(format!(" (= {} {one})", self.value(cond)?)));
        Some(format!("(and true{})", each.collect::<Option<String>>()?))
    }

    fn value(&mut self, value: Value) -> Option<String> {
        if let Some(text) = &self.written[value.index()] {
            return Some(text.clone());
        }
        let ty = self.case.ty(value);
        let text = match self.case.node(value) {
            Node::Unknown | Node::Constant => {
                let name = format!("v{}", value.0);
                self.theory.declare(&name, ty);
                name
            }
            Node::Same(other) => self.value(other)?,
            Node::Defined(Op::Const(number)) => self.theory.number(ty, number),
            Node::Defined(op) => {
                let (shape, operands) = self.case.shape(ty, op);
                let operands: Vec<_> = operands.into_iter().map(|it| self.value(it)).collect::<Option<_>>()?;
                self.theory.apply(&shape, &operands)?
            }
        };
        self.written[value.index()] = Some(text.clone());
        Some(text)
    }
}

//! Every pure operation at every width.

use std::sync::LazyLock;

use davit_ir::{BinOp, Block, Cond, Edge, Inst, Layout, Op, Terminator, Ty, Value};

/// An operation with its types. Its operands are the values 0, 1 and so on.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub inst: Inst,
    pub operands: Vec<Ty>,
}

impl Shape {
    pub fn evaluate(&self, numbers: &[u64]) -> u64 {
        let operand = |value: Value| Some((numbers[value.index()], self.operands[value.index()]));
        self.inst.op.evaluate(self.inst.ty, operand).expect("the operation is pure")
    }

    /// Whether the IR's verifier accepts it.
    pub fn is_well_typed(&self) -> bool {
        let layout = Layout {
            registers: &[],
            signed_pc: false,
            spaces: Vec::new(),
            memory_len: 0,
            executable_memory: false,
            stack: None,
            screen: None,
        };
        // A block needs a step. It comes last, so that the operands keep their numbers.
        let step = Inst { ty: Ty::I1, op: Op::Step(0) };
        let insts = self.operands.iter().map(|&ty| Inst { ty, op: Op::Const(0) }).chain([self.inst, step]).collect();
        Block::new(0, insts, Terminator::Jump(Edge::Leave(0))).verify(&layout).is_ok()
    }
}

/// All that have a meaning. Guards may use those that a block may not hold, such as a comparison of flags.
pub fn all() -> Vec<Shape> {
    let [a, b, c] = [0, 1, 2].map(Value);
    let mut shapes = Vec::new();
    let mut add = |ty, op, operands: &[Ty]| shapes.push(Shape { inst: Inst { ty, op }, operands: operands.to_vec() });
    for ty in [Ty::I1, Ty::I8, Ty::I16, Ty::I32, Ty::I64] {
        for op in BinOp::ALL {
            add(ty, Op::Binary(op, a, b), &[ty, ty]);
            if op.exact(0, 0).is_some() {
                add(Ty::I1, Op::Overflows(op, a, b), &[ty, ty]);
            }
        }
        for cond in Cond::ALL {
            add(Ty::I1, Op::Compare(cond, a, b), &[ty, ty]);
        }
        for to in [Ty::I1, Ty::I8, Ty::I16, Ty::I32, Ty::I64] {
            add(to, Op::Resize(a), &[ty]);
            if to > ty {
                add(to, Op::SignExtend(a), &[ty]);
            }
        }
        add(ty, Op::Select(a, b, c), &[Ty::I1, ty, ty]);
    }
    shapes
}

/// Those that a block may hold.
pub static WELL_TYPED: LazyLock<Vec<Shape>> =
    LazyLock::new(|| all().into_iter().filter(Shape::is_well_typed).collect());

/// A shape that the verifier refused for some other reason than its types would silently go unproved.
#[test]
fn no_well_typed_shape_is_left_out() {
    let (binary, on_flags, comparisons, overflows) = (BinOp::ALL.len() * 4, 3, Cond::ALL.len() * 4, 3 * 4);
    let (resizes, extensions, selections) = (5 * 4, 3 + 2 + 1, 5);
    assert_eq!(WELL_TYPED.len(), binary + on_flags + comparisons + overflows + resizes + extensions + selections);
}

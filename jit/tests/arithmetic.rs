//! Native arithmetic, folded or not, gives what the IR defines, for every operation and width.

use std::sync::Arc;

use davit_ir::{BinOp, Builder, CellSet, Cond, Layout, Reg, Register, Role, Rounding, Space, State, Ty, Value};
use davit_jit::{Compiler, Native};
use davit_opt::form::{CachedLifter, EdgeProfile, Part, RegionPlan, Request};
use davit_opt::passes::{self, Context, Passes};

const INPUTS: [Reg; 2] = [Reg(0), Reg(1)];
const REGISTERS: [Register; 40] = [Register { name: "r", ty: Ty::I64, signed: false, role: Role::Data }; 40];
const TYPES: [Ty; 4] = [Ty::I8, Ty::I16, Ty::I32, Ty::I64];

#[derive(Clone, Copy, Debug)]
enum Operation {
    Binary(BinOp),
    Compare(Cond),
    Overflows(BinOp),
}

impl Operation {
    fn all() -> Vec<Operation> {
        use BinOp::*;
        let divisions = [Rounding::Unsigned, Rounding::Truncate, Rounding::Floor].map(|how| [Div(how), Rem(how)]);
        let binary = [Add, Sub, Mul, MulHigh, And, Or, Xor, Shl, Shr, Sar, Pow].into_iter().chain(divisions.concat());
        let conds = [Cond::EQ, Cond::ULT, Cond::UGT, Cond::SLT, Cond::SGT].map(|cond| [cond, cond.inverse()]);
        let compares = conds.concat().into_iter().map(Operation::Compare);
        binary.map(Operation::Binary).chain(compares).chain([Add, Sub, Mul].map(Operation::Overflows)).collect()
    }

    fn build(self, b: &mut Builder<'_>, x: Value, y: Value) -> Value {
        match self {
            Operation::Binary(op) => b.binary(op, x, y),
            Operation::Compare(cond) => b.compare(cond, x, y),
            Operation::Overflows(op) => b.overflows(op, x, y),
        }
    }

    fn expected(self, ty: Ty, x: u64, y: u64) -> u64 {
        match self {
            Operation::Binary(op) => op.apply(ty, x, y),
            Operation::Compare(cond) => cond.holds(ty, x, y).into(),
            Operation::Overflows(op) => {
                let (a, b) = (i128::from(ty.signed(x)), i128::from(ty.signed(y)));
                let exact = match op {
                    BinOp::Add => a + b,
                    BinOp::Sub => a - b,
                    _ => a * b,
                };
                (exact != ty.signed(exact as u64).into()).into()
            }
        }
    }
}

fn layout() -> Arc<Layout> {
    Arc::new(Layout {
        registers: &REGISTERS,
        signed_pc: false,
        spaces: vec![Space::new("memory", Ty::I8, 1)],
        memory_len: 1,
        executable_memory: false,
        stack: None,
        screen: None,
    })
}

/// One instruction that puts the result of each operation in a register of its own. An operand may be a constant.
fn compile(ty: Ty, fixed: [Option<u64>; 2], passes: Passes) -> Native {
    let (layout, volatile) = (layout(), CellSet::default());
    let state = State::new(Arc::clone(&layout));
    let code = state.code();
    let lift = |pc| {
        let mut b = Builder::new(&layout, &code, &volatile, pc);
        let [x, y] = [0, 1].map(|side| {
            let input = b.get(INPUTS[side]);
            let input = b.resize(ty, input);
            fixed[side].map_or(input, |number| b.constant(ty, number as i64))
        });
        for (reg, operation) in (2..).map(Reg).zip(Operation::all()) {
            let result = operation.build(&mut b, x, y);
            let result = b.resize(Ty::I64, result);
            b.set(reg, result);
        }
        let next = b.goto(1);
        b.finish(next)
    };
    let mut profile = EdgeProfile::new(1);
    profile.site_mut(0);
    let part = Part { members: vec![0], ..Part::default() };
    let request = Request {
        profile: &profile,
        part: &part,
        entry_constants: &Default::default(),
        start: 0,
        barriers: &[],
        data_segment: None,
        passes,
    };
    let mut region = RegionPlan::new(request, &mut CachedLifter::new(&lift)).region;
    let context = Context { layout: &layout, passes, watched: None };
    passes::optimise(&mut region, &context, &mut |_, region| region.verify(&layout).unwrap());
    Native::new(Compiler::host(true).unwrap().compile(&region, &layout, passes).unwrap()).unwrap()
}

fn numbers(ty: Ty) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(ty.bits().into());
    let near = [0, ty.sign_bit(), ty.bits().into(), 1 << (ty.bits() / 2)];
    let edges = near.into_iter().flat_map(|edge| [-2, -1, 0, 1, 2].map(|step| edge.wrapping_add_signed(step)));
    let random = std::iter::repeat_with(|| rng.u64(..) >> rng.u32(..64)).take(8);
    edges.chain([3, 5, 7, 10, 31, 641, 1_000_000_007]).chain(random).map(|number| number & ty.mask()).collect()
}

fn check(native: &Native, ty: Ty, x: u64, y: u64) {
    let mut state = State::new(layout());
    state.header_mut().regs[..2].copy_from_slice(&[x, y]);
    native.run(&mut state, 0, 1);
    assert_eq!((state.steps(), state.pc()), (1, 1));
    for (&found, operation) in state.header().regs[2..].iter().zip(Operation::all()) {
        assert_eq!(found, operation.expected(ty, x, y), "{operation:?} of {x:#x} and {y:#x} as {ty}");
    }
}

#[test]
fn operands_known_only_at_run_time() {
    for (ty, passes) in TYPES.into_iter().flat_map(|ty| [(ty, Passes::ALL), (ty, Passes::NONE)]) {
        let native = compile(ty, [None, None], passes);
        for x in numbers(ty) {
            numbers(ty).into_iter().for_each(|y| check(&native, ty, x, y));
        }
    }
}

#[test]
fn either_operand_a_constant() {
    for ty in TYPES {
        for constant in numbers(ty) {
            let [left, right] = [[Some(constant), None], [None, Some(constant)]].map(|it| compile(ty, it, Passes::ALL));
            for other in numbers(ty) {
                check(&left, ty, constant, other);
                check(&right, ty, other, constant);
            }
        }
    }
}

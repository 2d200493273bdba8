//! The notation of rewrite rules, which expands to plain matching code over a [`Graph`](super::graph::Graph).
//!
//! A rule is `name: pattern  if guard...  let name = term...  => term;`, and more guards may follow each `let`. Square
//! brackets hold Rust about operators and types, as in `Binary[op @ (Add | Or)]`. Braces hold a `u64` that is worked
//! out from those. `(Add a b)` is short for `(Binary[Add] a b)`.
//!
//! | In a pattern | Matches |
//! |---|---|
//! | `x`, `_` | Any value |
//! | `(Same x)` | The value that `x` matched |
//! | `0`, `{ONES}` | That number, cut to the type |
//! | `(Const k)`, `(Varying x)` | Any constant; anything else |
//! | `(Power n)` | The constant 2^n. `n` is a `u32`. |
//!
//! | As a guard | Holds if |
//! |---|---|
//! | `[op.commutes()]` | The Rust expression does |
//! | `(ULT a b)` and the other comparisons | Two constants compare so |
//! | `(non_negative x)`, `(never_overflows[op] x y)` | The interval analysis knows so |
//!
//! | In a term | Gives |
//! |---|---|
//! | `(max x)`, `(possible_bits x)` | A constant from the interval analysis |
//! | `(hint[function] k ...)` | A constant that the function chooses, and that guards must check |
//! | `(at_most x {max})` | `x`, with a bound that the proof must show and other rules may use |
//! | `(Rewritten[op] a b)` | What the table makes of the operation. The rule fails if it makes nothing. |

/// Defines a function for each rule, `rewrite`, which tries them in order, and `table`, which lists them for the
/// proofs.
macro_rules! rules {
    ($(
        $name:ident: ($($root:tt)*)
        $(if $guard:tt)*
        $(let $local:ident = $term:tt $(if $check:tt)*)*
        => $result:tt;
    )*) => {
        /// What the first rule that applies makes of `inst`.
        #[allow(unused_variables, reason = "only the rule's own function uses what its pattern binds")]
        pub(super) fn rewrite(graph: &mut impl Graph, inst: Inst) -> Option<Value> {
            match inst.op {
                $(root!($($root)*) if let Some(value) = $name(graph, inst) => Some(value),)*
                _ => None,
            }
        }

        #[cfg(test)]
        pub(super) fn table<G: Graph>() -> Vec<(&'static str, fn(&mut G, Inst) -> Option<Value>)> {
            vec![$((stringify!($name), $name)),*]
        }

        $(
            #[inline]
            fn $name(graph: &mut impl Graph, inst: Inst) -> Option<Value> {
                operation!(graph, inst, $($root)*);
                $(guard!(graph, $guard);)*
                $(
                    let $local = term!(graph, $term);
                    $(guard!(graph, $check);)*
                )*
                Some(term!(graph, $result).typed(inst.ty).value(graph))
            }
        )*
    };
}

/// A Rust pattern for the outermost operation, so that one `match` passes over the rules for other operations.
macro_rules! root {
    (Resize $($rest:tt)*) => {
        Op::Resize(_)
    };
    (SignExtend $($rest:tt)*) => {
        Op::SignExtend(_)
    };
    (Select $($rest:tt)*) => {
        Op::Select(..)
    };
    ($kind:ident [$operator:pat] $a:tt $b:tt) => {
        Op::$kind($operator, ..)
    };
    ($op:ident $a:tt $b:tt) => {
        Op::Binary(BinOp::$op, ..)
    };
}

/// Matches an [`Inst`](davit_ir::Inst), or returns `None`.
macro_rules! operation {
    ($graph:ident, $inst:ident, Select [$ty:pat] $cond:tt $then:tt $otherwise:tt) => {
        let ($ty, Op::Select(cond, then, otherwise)) = ($inst.ty, $inst.op) else { return None };
        pattern!($graph, cond, $cond);
        pattern!($graph, then, $then);
        pattern!($graph, otherwise, $otherwise);
    };
    ($graph:ident, $inst:ident, $conversion:ident [$ty:pat] $source:tt) => {
        let ($ty, Op::$conversion(source)) = ($inst.ty, $inst.op) else { return None };
        pattern!($graph, source, $source);
    };
    ($graph:ident, $inst:ident, $kind:ident [$operator:pat] $a:tt $b:tt) => {
        let Op::$kind($operator, a, b) = $inst.op else { return None };
        pattern!($graph, a, $a);
        pattern!($graph, b, $b);
    };
    ($graph:ident, $inst:ident, $op:ident $a:tt $b:tt) => {
        operation!($graph, $inst, Binary[BinOp::$op] $a $b);
    };
}

/// Matches a [`Value`](davit_ir::Value), or returns `None`.
macro_rules! pattern {
    ($graph:ident, $value:ident, _) => {
        let _ = $value;
    };
    ($graph:ident, $value:ident, $name:ident) => {
        let $name = Term::of($graph, $value);
    };
    ($graph:ident, $value:ident, (Same $name:ident)) => {
        let earlier = $name.value($graph);
        guard!($graph, [$graph.is_same($value, earlier)]);
    };
    ($graph:ident, $value:ident, (Const $name:ident)) => {
        let $name = $graph.as_constant($value)?;
    };
    ($graph:ident, $value:ident, (Varying $name:ident)) => {
        guard!($graph, [$graph.is_varying($value)]);
        pattern!($graph, $value, $name);
    };
    ($graph:ident, $value:ident, (Power $name:ident)) => {
        let $name = $graph.as_power($value)?;
    };
    ($graph:ident, $value:ident, ($($operation:tt)*)) => {
        let inst = $graph.definition($value);
        operation!($graph, inst, $($operation)*);
    };
    ($graph:ident, $value:ident, $number:tt) => {
        guard!($graph, [$graph.is_number($value, term!($graph, $number))]);
    };
}

/// Returns `None` unless the guard holds.
macro_rules! guard {
    ($graph:ident, [$holds:expr]) => {
        let holds: bool = $holds;
        if !holds {
            return None;
        }
    };
    ($graph:ident, (non_negative $x:ident)) => {
        let value = $x.value($graph);
        guard!($graph, [$graph.is_non_negative(value)]);
    };
    ($graph:ident, (never_overflows [$op:expr] $a:ident $b:ident)) => {
        let (a, b) = ($a.value($graph), $b.value($graph));
        guard!($graph, [$graph.never_overflows($op, a, b)]);
    };
    ($graph:ident, ($cond:ident $a:tt $b:tt)) => {
        let cond = term!($graph, (Compare[Cond::$cond] $a $b));
        guard!($graph, [$graph.holds(cond)]);
    };
}

/// Builds a term, its operands from left to right.
macro_rules! term {
    ($graph:ident, $name:ident) => { $name };
    ($graph:ident, $number:literal) => { ($number as u64) };
    ($graph:ident, {$number:expr}) => { ($number as u64) };
    ($graph:ident, (hint [$choose:expr] $($constant:tt)*)) => {{
        let constants = [$(term!($graph, $constant)),*];
        $graph.hint($choose, constants)
    }};
    ($graph:ident, (at_most $term:tt $max:tt)) => {{
        let term = term!($graph, $term);
        let value = term.value($graph);
        $graph.bound(value, term!($graph, $max));
        term
    }};
    ($graph:ident, ($fact:ident $x:ident)) => {{
        let value = $x.value($graph);
        $graph.$fact(value)
    }};
    ($graph:ident, (Resize [$ty:expr] $source:tt)) => {{
        let source = term!($graph, $source);
        Term::resize($graph, $ty, source)
    }};
    ($graph:ident, (Select $cond:tt $then:tt $otherwise:tt)) => {{
        let (cond, then, otherwise) = (term!($graph, $cond), term!($graph, $then), term!($graph, $otherwise));
        Term::select($graph, cond, then, otherwise)
    }};
    ($graph:ident, (Binary $($rest:tt)*)) => { term!($graph, @binary $($rest)*) };
    ($graph:ident, (Compare $($rest:tt)*)) => { term!($graph, @compare $($rest)*) };
    ($graph:ident, (Overflows $($rest:tt)*)) => { term!($graph, @overflows $($rest)*) };
    ($graph:ident, (Rewritten $($rest:tt)*)) => { term!($graph, @rewritten $($rest)*)? };
    ($graph:ident, ($op:ident $a:tt $b:tt)) => { term!($graph, @binary [BinOp::$op] $a $b) };
    ($graph:ident, @$build:ident [$operator:expr] $a:tt $b:tt) => {{
        let (a, b) = (term!($graph, $a), term!($graph, $b));
        Term::$build($graph, $operator, a, b)
    }};
}

pub(super) use {guard, operation, pattern, root, rules, term};

//! Facts about products, which make the proofs of multiplying by a reciprocal linear.
//!
//! Those proofs have some twenty unknowns, and whether the nonlinear solver ends on them is luck. So it proves these
//! small lemmas, and the rules are proved from them, with `product` as a function of which nothing else is known.

use davit_ir::Ty;

/// Gives `product` its meaning.
pub const MULTIPLICATION: &str = "(define-fun product ((a Real) (b Real)) Real (* a b))\n";

pub struct Lemma {
    variables: &'static [&'static str],
    statement: String,
    /// It is applied wherever a query has products of these forms.
    trigger: &'static str,
}

impl Lemma {
    /// Assertions that only a counterexample can satisfy.
    pub fn query(&self) -> String {
        let variables: String = self.variables.iter().map(|name| format!("(declare-const {name} Real)\n")).collect();
        format!("{MULTIPLICATION}{variables}(assert (not {}))\n", self.statement)
    }

    fn axiom(&self) -> String {
        let variables: String = self.variables.iter().map(|name| format!("({name} Real)")).collect();
        format!("(assert (forall ({variables}) (! {} :pattern ({}))))\n", self.statement, self.trigger)
    }
}

pub fn all() -> [Lemma; 3] {
    let monotonic = Lemma {
        variables: &["x", "max", "m"],
        statement: "(=> (and (<= x max) (<= 0 m)) (<= (product x m) (product max m)))".to_owned(),
        trigger: "(product x m) (product max m)",
    };
    [monotonic, reciprocal(1), reciprocal(1 << Ty::I64.bits())]
}

/// Declares `product` as a function that obeys the lemmas.
pub fn axioms() -> String {
    format!("(declare-fun product (Real Real) Real)\n{}", all().iter().map(Lemma::axiom).collect::<String>())
}

/// Let `q` be `x / d`, and `m * d` exceed `scale * p` by little enough. Then `x * m / (scale * p)` is no other `k`.
fn reciprocal(scale: u128) -> Lemma {
    let statement = format!(
        "(=> (and (<= 0 x max) (<= 0 q) (<= 0 m) (<= 0 excess) (<= 0 k) (<= 1 p)
                  (<= (product q d) x) (<= (+ x 1) (+ (product q d) d))
                  (= (product m d) (+ (* {scale} p) excess))
                  (< (product max excess) (* {scale} p)))
             (and (=> (<= (+ k 1) q) (<= (* {scale} (+ (product k p) p)) (product x m)))
                  (=> (<= (+ q 1) k) (< (product x m) (* {scale} (product k p))))))"
    );
    Lemma {
        variables: &["x", "d", "q", "m", "max", "excess", "p", "k"],
        statement,
        trigger: "(product q d) (product m d) (product x m) (product max excess) (product k p)",
    }
}

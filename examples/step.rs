//! Prints the nanoseconds that `Guest::run(1)` takes, for `python/benchmarks/overhead.py` to compare with Python's.
//!
//! ```sh
//! cargo run --release --example step -- bench/workloads/fal/levenshtein.fal 1000000
//! ```

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [program, steps] = &arguments[..] else { return Err("usage: step PROGRAM STEPS".into()) };
    let steps: u64 = steps.parse()?;
    let mut guest = davit::Program::open(program)?.guest();
    let began = Instant::now();
    for _ in 0..steps {
        black_box(guest.run(1));
    }
    let elapsed = began.elapsed();
    if guest.steps() < steps {
        return Err(format!("the guest stopped after {} steps", guest.steps()).into());
    }
    println!("{:.1}", elapsed.as_nanos() as f64 / steps as f64);
    Ok(())
}

//! Each example gives what its first lines promise.

use std::path::Path;

use davit::{Guest, Program, Stop};

fn run(example: &str) -> Guest {
    let program = Program::open(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example)).unwrap();
    let mut guest = program.guest();
    assert_eq!(guest.run(1_000_000_000), Stop::Halted(0), "{example}");
    guest
}

fn primes_below(limit: i64) -> Vec<i64> {
    (2..limit).filter(|&n| (2..=n.isqrt()).all(|divisor| n % divisor != 0)).collect()
}

#[test]
fn results_in_registers() {
    let primes = primes_below(30_000);
    let cases = [
        ("consolite/primes.asm", "A", primes.len() as i64),
        ("consolite/primes.asm", "B", primes[primes.len() - 1]),
        ("fal/fibonacci.fal", "R1", 6765),
        ("fml/ackermann.asm", "y", (1 << 10) - 3),
        ("fml/patch.asm", "x", 2 + 3 + 5 + 7 + 11 + 13 - 1),
        ("v2mp/collatz.asm", "LR", 111),
        ("v2mp/fibonacci.asm", "LR", 46_368),
    ];
    for (example, register, value) in cases {
        assert_eq!(run(example).register(register), Some(value), "{example}");
    }
}

#[test]
fn pi_and_factorials() {
    assert_eq!(run("fal/pi.fal").read(0, 8).unwrap(), [3141, 5926, 5358, 9793, 2384, 6264, 3383, 2795]);
    assert_eq!(run("fml/factorials.asm").stack(), Some((1..=20).map(|n| (1..=n).product()).collect()));
}

#[test]
fn shorthand_prints_the_primes() {
    let lines: String = primes_below(256).iter().map(|prime| format!("{prime}\n")).collect();
    assert_eq!(run("shorthand/primes.asm").take_output(), lines.as_bytes());
}

#[test]
fn the_moves_of_hanoi_are_legal_and_solve_it() {
    let moves = run("shorthand/hanoi.asm").take_output();
    let mut pegs = [vec![4, 3, 2, 1], Vec::new(), Vec::new()];
    for line in moves.chunks(4) {
        let [from, to] = [line[0], line[2]].map(|peg| usize::from(peg - b'A'));
        let disc = pegs[from].pop().unwrap();
        assert!(pegs[to].last().is_none_or(|&below| below > disc));
        pegs[to].push(disc);
    }
    assert_eq!((moves.len() / 4, &pegs[2][..]), (15, &[4, 3, 2, 1][..]));
}

#[test]
fn the_mandelbrot_set_is_black_where_floating_point_says_so() {
    let guest = run("consolite/mandelbrot.asm");
    let stays = |index: usize| {
        let step = 3.0 / 256.0;
        let (cx, cy) = (-2.25 + (index % 256) as f64 * step, -1.119 + (index / 256) as f64 * step);
        let orbit = std::iter::successors(Some((cx, cy)), |(x, y)| Some((x * x - y * y + cx, 2.0 * x * y + cy)));
        orbit.take(256).all(|(x, y)| x * x + y * y <= 4.0)
    };
    let pixels = guest.screen().unwrap().iter().enumerate();
    let wrong = pixels.filter(|&(index, &colour)| (colour == 0) != stays(index)).count();
    assert!(wrong < 256 * 192 / 100, "{wrong} pixels differ");
}

#[test]
fn the_fern_fills_its_part_of_the_screen() {
    let guest = run("consolite/fern.asm");
    let lit: Vec<_> = (0..256 * 192).filter(|&index| guest.screen().unwrap()[index] != 0).collect();
    assert!((5000..12_000).contains(&lit.len()), "{} pixels are lit", lit.len());
    assert!(lit.iter().all(|index| (10..252).contains(&(index % 256)) && (30..155).contains(&(index / 256))));
}

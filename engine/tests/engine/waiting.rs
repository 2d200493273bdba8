//! Waiting loops are skipped, and nothing else is. Every run here is compared with the reference interpreter's.

use davit_engine::{Engine, Executor, Options};
use davit_opt::passes::{Pass, Passes};

use crate::support::{cache, cache_at, options, run};

/// The percentage of three million steps that is skipped.
fn skipped_share(machine: &str, source: &str, options: Options) -> u64 {
    let mut guest = Executor::new(cache(machine, source, options), 0);
    run(&mut guest, 3_000_000);
    guest.stats().skipped_steps / 30_000
}

/// Frames of 16 ms, in each of which `wait` is repeated.
fn frames(wait: &str) -> String {
    format!("MOVI SP 0x4000|MOVI C 0x10|MOVI D 0x1|frame:|ADD A D|{wait}|JMPI frame|now:|TIME B|PUSH B|POP G|RET")
}

const CLOCK_WAITS: [&str; 6] = [
    "TIMERST|wait:|TIME B|CMP B C|JB wait",
    "TIMERST|wait:|TIME B|CMP B C|JNE wait",
    "TIMERST|wait:|INPUT E D|TST E E|JNE frame|TIME B|CMP C B|JG wait",
    "TIME F|wait:|TIME B|SUB B F|CMP B C|JL wait",
    "TIMERST|wait:|CALL now|CMP G C|JB wait",
    "TIMERST|wait:|TIME B|STORI B 0x3000|LOADI G 0x3000|CMP G C|JB wait",
];

/// These use the clock in ways that leave a mark, or have some other effect.
const BUSY_LOOPS: [&str; 7] = [
    "TIMERST|wait:|TIME B|ADD E D|CMP B C|JB wait",
    "TIMERST|wait:|TIME B|ADD E B|CMP B C|JB wait",
    "TIMERST|wait:|TIME B|MOV G F|MOV F E|MOV E B|CMP G C|JB wait",
    "TIMERST|wait:|TIME B|COLOR B|PIXEL B B|STOR B B|CMP B C|JB wait",
    "TIMERST|wait:|LOADI E 0x3000|ADD E D|STORI E 0x3000|MOVI E 0x0|TIME B|CMP B C|JB wait",
    "TIMERST|wait:|TIME B|STORI B 0x3000|LOADI G 0x3001|ADD E G|CMP B C|JB wait",
    "TIMERST|wait:|RND E|MOVI E 0x0|TIME B|CMP B C|JB wait",
];

#[test]
fn waiting_for_the_clock_is_skipped_before_and_after_compiling() {
    for wait in CLOCK_WAITS {
        let unhurried = Options { hot_steps: u64::MAX, ..options() };
        for options in [options(), unhurried, Options::new(Engine::Jit)] {
            assert!(skipped_share("consolite", &frames(wait), options) >= 75, "{wait}");
        }
    }
}

#[test]
fn polling_is_skipped_on_every_machine() {
    for (machine, source) in [
        ("consolite", "MOVI SP 0x100|wait:|CALL key|TST B B|JEQ wait|key:|INPUT B E|RET"),
        ("shorthand", "lc r1 200|wait:|ld r0 r1 r1|beq r0 r2 wait"),
        ("fal", "wait: LOAD R1, [R2, 5]|CMP R1, 0|BZ wait"),
        ("fml", "#wait|MOV $900 s|MOV s x|JMP wait"),
        ("v2mp", ":wait|stk 1 1|stk 0 1|sub 3 3 ~+:wait"),
    ] {
        assert!(skipped_share(machine, source, options()) >= 99, "{machine}");
    }
}

#[test]
fn the_switch_and_the_interpreters_skip_nothing() {
    let without = Options { passes: Passes::ALL.without(Pass::Wait), ..options() };
    for options in [without, Options::new(Engine::Reference)] {
        assert_eq!(skipped_share("consolite", &frames(CLOCK_WAITS[0]), options), 0);
    }
}

#[test]
fn a_loop_that_prints_or_patches_itself_is_not_skipped() {
    let toggles = "MOVI C 0x1|wait:|MOVI B 0x0|XOR B C|STORI B 0x6|MOVI B 0x0|JMPI wait";
    assert_eq!(skipped_share("consolite", toggles, options()), 0);
    let mut guest = Executor::new(cache("shorthand", "again:|sys 1|b again", options()), 0);
    run(&mut guest, 50_000);
    assert_eq!(guest.stats().skipped_steps, 0);
}

#[test]
fn any_loop_at_any_speed_of_the_clock_is_exact_at_any_limit() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut skipped = 0;
    for wait in CLOCK_WAITS.into_iter().chain(BUSY_LOOPS) {
        for steps_per_ms in [1, 7, 90, 1000, rng.u64(2..5000)] {
            let options = Options { hot_steps: rng.u64(20..200), ..options() };
            let mut guest = Executor::new(cache_at("consolite", &frames(wait), Some(steps_per_ms), options), 0);
            // Far enough for the fastest clock to wrap round.
            while guest.state().steps() < 150_000 {
                let most = 2 << rng.u32(..15);
                let limit = guest.state().steps() + rng.u64(1..most);
                run(&mut guest, limit);
            }
            skipped += guest.stats().skipped_steps;
        }
    }
    assert!(skipped > 1_000_000, "{skipped}");
}

#[test]
fn a_long_wait_takes_no_time_and_one_without_an_end_spins() {
    let mut guest = Executor::new(cache("fal", "wait: NOP|B wait", options()), 0);
    guest.run(u64::MAX);
    assert_eq!(guest.stats().skipped_steps, 0);
    while guest.state().steps() < 1 << 50 {
        guest.run((1 << 50) + 1 - guest.state().steps());
    }
    assert_eq!((guest.state().steps(), guest.state().pc()), ((1 << 50) + 1, 1));
}

//! Code from ahead of time is replaced when, and only when, its training was untypical.

use davit_engine::aot::{Bundle, Training};
use davit_engine::guest::Guest;
use davit_engine::{Executor, Options};
use davit_frontend::{Config, SetupError};
use davit_ir::Reg;

use crate::support::{options, program, run};

/// R0 chooses between two loops, which are both found by reading.
const TWO_WAYS: &str = "top: CMP R0, 0|BZ second|INC R1|XOR R2, R2, R1|B top|second: DEC R1|ADD R3, R3, R1|B top";

/// A guest with `input` in R0 that has run for long, after training with `trained_on`.
fn trained(trained_on: i64, input: i64) -> Executor {
    let (program, options) = (program("fal", TWO_WAYS), Options { hot_steps: 2000, ..options() });
    let training = Training { program: &program, config: Config::default(), steps: 10_000, options: options.clone() };
    let trained = training.run(|cache| {
        let mut guest = Guest::new(cache, 0);
        guest.state_mut().set_reg(Reg(0), trained_on);
        Ok::<_, SetupError>(guest)
    });
    let mut guest = Executor::new(Bundle::for_host(&trained.unwrap()).cache(options).unwrap(), 0);
    guest.state_mut().set_reg(Reg(0), input);
    run(&mut guest, 1_000_000);
    assert!(guest.stats().native_steps > 990_000, "{:?}", guest.stats());
    guest
}

#[test]
fn typical_training_is_kept() {
    assert_eq!(trained(1, 1).stats().regions, 0);
}

#[test]
fn untypical_training_gives_way_to_a_profile_of_the_run() {
    let mut guest = trained(0, 1);
    assert_eq!(guest.stats().regions, 1);
    assert_eq!(guest.cache().history().last().unwrap().members, [0, 1, 2, 3, 4]);

    // What the new profile lacks is learnt as in any run.
    guest.state_mut().set_reg(Reg(0), 0);
    run(&mut guest, 2_000_000);
    assert!(guest.stats().native_steps > 1_980_000, "{:?}", guest.stats());
}

//! The machines from their images up: encodings, setup, and the contract of the reference interpreters.
//!
//! What each instruction does is tested on all engines at once, in `davit-difftest`.

mod encodings;
mod running;
mod setup;

use std::sync::Arc;

use davit_frontend::{Config, Image, Machine, SetupError};
use davit_ir::State;

fn machine(name: &str) -> Machine {
    Machine::named(name).unwrap()
}

fn boot(name: &str, base: u64, bytes: &[u8], config: Config) -> Result<State, SetupError> {
    let (hardware, image) = (machine(name).hardware(), Image::new(base, bytes.to_vec()));
    let mut state = State::new(Arc::new(hardware.layout(&image, &config)?));
    hardware.boot(&image, 0, &mut state);
    Ok(state)
}

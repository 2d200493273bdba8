use std::path::Path;
use std::sync::Arc;

use davit_engine::{CodeCache, Engine, Executor, Module, Options};
use davit_frontend::{Config, Loader, Machine, Program};
use davit_ir::{Layout, Stop};
use davit_opt::passes::{Pass, Passes};

/// `auto` as it is repeatable: it compiles early, in the guest's own thread.
pub fn options() -> Options {
    Options { background: false, hot_steps: 200, verify: true, explain: true, ..Options::new(Engine::Auto) }
}

/// In `source`, `|` separates lines.
pub fn program(machine: &str, source: &str) -> Program {
    let loader = Loader { machine: Machine::named(machine), ..Loader::default() };
    loader.source("test", &source.replace('|', "\n"), Path::new("")).unwrap()
}

pub fn cache(machine: &str, source: &str, options: Options) -> Arc<CodeCache> {
    cache_at(machine, source, None, options)
}

/// The same, with a speed of the clock.
pub fn cache_at(machine: &str, source: &str, steps_per_ms: Option<u64>, options: Options) -> Arc<CodeCache> {
    let (program, config) = (program(machine, source), Config { steps_per_ms, ..Config::default() });
    CodeCache::new(Module::new(program.machine, Arc::new(program.image), config).unwrap(), options)
}

/// Runs to `steps`, and checks the state against the reference interpreter's.
pub fn run(guest: &mut Executor, steps: u64) {
    let plain = CodeCache::new(guest.cache().module().clone(), Options::new(Engine::Reference));
    let mut reference = Executor::new(plain, 0);
    reference.state_mut().clone_from(guest.state());
    for executor in [&mut *guest, &mut reference] {
        while executor.state().steps() < steps {
            let stop = executor.run(steps - executor.state().steps());
            assert!(!matches!(stop, Stop::Halted(_) | Stop::Fault(_)), "the guest {stop}");
        }
    }
    let [found, wanted] = [guest.state(), reference.state()];
    assert_eq!((found.header().regs, found.pc(), found.steps()), (wanted.header().regs, wanted.pc(), steps));
    assert!(found.space(Layout::MEMORY) == wanted.space(Layout::MEMORY) && found.output() == wanted.output());
}

/// The percentage of steps that a program runs natively once it is warm, if nothing is skipped.
pub fn native_share(machine: &str, source: &str) -> u64 {
    let options = Options { passes: Passes::ALL.without(Pass::Wait), ..options() };
    let mut guest = Executor::new(cache(machine, source, options), 0);
    run(&mut guest, 200_000);
    let before = guest.stats().native_steps;
    run(&mut guest, 210_000);
    (guest.stats().native_steps - before) / 100
}

use std::path::Path;
use std::sync::Arc;

use davit_engine::{CodeCache, Engine, Executor, Module, Options};
use davit_frontend::{Config, Loader, Machine};
use davit_ir::{Layout, Stop};

/// `auto` as it is repeatable: it compiles early, in the guest's own thread.
pub fn options() -> Options {
    Options { background: false, hot_steps: 200, verify: true, explain: true, ..Options::new(Engine::Auto) }
}

/// In `source`, `|` separates lines.
pub fn cache(machine: &str, source: &str, options: Options) -> Arc<CodeCache> {
    let loader = Loader { machine: Machine::named(machine), ..Loader::default() };
    let program = loader.source("test", &source.replace('|', "\n"), Path::new("")).unwrap();
    CodeCache::new(Module::new(program.machine, Arc::new(program.image), Config::default()).unwrap(), options)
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

/// The percentage of steps that a program runs natively once it is warm.
pub fn native_share(machine: &str, source: &str) -> u64 {
    let mut guest = Executor::new(cache(machine, source, options()), 0);
    run(&mut guest, 200_000);
    let before = guest.stats().native_steps;
    run(&mut guest, 210_000);
    (guest.stats().native_steps - before) / 100
}

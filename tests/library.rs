//! The public library, where the command does not already exercise it.

use std::panic;

use davit::{
    Batch, Change, Code, Engine, ErrorKind, Guest, Job, Loader, Outcome, Program, Status, Stop, StopPoint, Trace,
    Trigger,
};

const ENGINES: [Engine; 4] = [Engine::Auto, Engine::Reference, Engine::Ir, Engine::Jit];

/// Each round takes five steps: it counts in `x`, and calls a routine that stores the count in cell 100.
const COUNTER: &str = "#again\nINC x\nJSR store\nJMP again\n#store\nMOV x $100\nRET\n";

/// Prints `A` at every second step.
const CHATTER: &str = "lc r0 65\nagain:\nsys 1\nb again\n";

fn counter(engine: Engine) -> Guest {
    Loader::new().machine("fml").engine(engine).assemble(COUNTER).unwrap().guest()
}

fn result(guest: &Guest) -> Outcome {
    let mut job = Job::default();
    job.digest = Some(true);
    guest.outcome(&job, &[])
}

#[test]
fn stop_points_stop_at_the_same_steps_on_every_engine_and_under_a_profile() {
    for (engine, is_profiled) in ENGINES.into_iter().flat_map(|engine| [(engine, false), (engine, true)]) {
        let mut guest = counter(engine);
        if is_profiled {
            guest.start_profile();
        }
        let store = guest.add_breakpoint(&[guest.program().label("store").unwrap()]);
        let (cell, x) = (guest.watch_memory(100, 1, Trigger::Change).unwrap(), guest.watch_register("X").unwrap());
        let stops = [(); 3].map(|()| (guest.run(100), guest.hits().first().map(|hit| hit.point), guest.steps()));
        assert_eq!(
            stops,
            [(Stop::Watchpoint, Some(x), 1), (Stop::Breakpoint, Some(store), 2), (Stop::Watchpoint, Some(cell), 3)]
        );

        assert_eq!(guest.remove_stop_point(x), Some(StopPoint::Register("x")));
        assert_eq!((guest.run(4), guest.steps()), (Stop::Breakpoint, 7), "a point at the limit is not passed by");
        assert_eq!((guest.run(0), guest.hits()), (Stop::Limit, &[][..]));
        assert_eq!((guest.run(100), guest.steps()), (Stop::Watchpoint, 8));
        assert!([store, cell].iter().all(|&number| guest.remove_stop_point(number).is_some()));
        assert_eq!(guest.run(992), Stop::Limit);

        let mut plain = counter(Engine::Reference);
        plain.run(1000);
        assert_eq!(result(&guest), result(&plain));
        let counted = guest.profile().map(|profile| profile.steps().map(|(_, steps)| steps).sum::<u64>());
        assert_eq!(counted, is_profiled.then_some(1000));
    }
}

#[test]
fn a_rewind_keeps_earlier_changes_and_undoes_later_ones() {
    let mut guest = counter(Engine::Auto);
    guest.run(5);
    guest.start_history();
    guest.run(5);
    guest.set_register("x", 50).unwrap();
    guest.run(10);
    guest.set_register("y", 7).unwrap();
    for (steps, x) in [(15, 51), (10, 50), (9, 2), (5, 1)] {
        guest.rewind(steps).unwrap();
        assert_eq!((guest.steps(), guest.register("x"), guest.register("y")), (steps, Some(x), Some(0)));
    }
    for outside in [4, 6] {
        assert_eq!(guest.rewind(outside).unwrap_err().kind(), ErrorKind::Setting);
    }
    guest.reset(0);
    guest.run(3);
    guest.rewind(1).unwrap();
    assert_eq!(guest.register("x"), Some(1));
    assert!(counter(Engine::Auto).rewind(0).is_err());
}

#[test]
fn a_rewind_neither_loses_nor_repeats_output() {
    let mut guest = Program::assemble(CHATTER).unwrap().guest();
    guest.run(4);
    guest.start_history();
    guest.run(6);
    guest.rewind(6).unwrap();
    assert_eq!(guest.take_output(), b"AAAAA");
    guest.rewind(4).unwrap();
    assert_eq!(guest.take_output(), b"");
}

#[test]
fn a_snapshot_carries_its_program_and_no_stop_points() {
    let mut stopping = counter(Engine::Jit);
    stopping.watch_memory(100, 1, Trigger::Change).unwrap();
    assert_eq!(stopping.run(100), Stop::Watchpoint);
    let saved = stopping.snapshot();

    let mut other = Program::assemble(CHATTER).unwrap().guest();
    other.add_breakpoint(&[0]);
    assert!(other.changes_since(&saved).is_err());
    other.restore(&saved);
    assert_eq!((other.program().machine(), other.stop_points().count(), other.run(100)), ("fml", 0, Stop::Limit));

    stopping.restore(&other.snapshot());
    assert_eq!((stopping.run(100), stopping.steps()), (Stop::Watchpoint, 108));
}

#[test]
fn a_lookahead_and_a_trace_tell_what_the_guest_does() {
    let mut guest = counter(Engine::Auto);
    let ahead: Vec<_> = guest.lookahead().take(200).collect();
    assert_eq!(ahead[..5].iter().map(|at| at.depth).collect::<Vec<_>>(), [0, 1, 1, 0, 0]);
    let mut stores = 0;
    for position in ahead {
        let Some(Trace::Instruction { changes, .. }) = guest.trace() else { panic!("no instruction") };
        assert_eq!((guest.steps(), guest.pc() as u64), (position.steps, position.pc));
        stores += changes.iter().filter(|change| **change == Change::Memory(100..101)).count();
    }
    assert_eq!(stores, 40);
}

#[test]
fn what_is_not_in_the_machine_is_refused() {
    let mut guest = counter(Engine::Auto);
    let memory = guest.program().hardware().memory;
    let errors = [
        guest.watch_memory(memory, 1, Trigger::Read).unwrap_err(),
        guest.watch_memory(1, u64::MAX, Trigger::Write).unwrap_err(),
        guest.watch_memory(1, 0, Trigger::Write).unwrap_err(),
        guest.read_bytes(memory, 1).unwrap_err(),
        guest.write_bytes(0, &[1; 7]).unwrap_err(),
        guest.watch_register("z").unwrap_err(),
        guest.set_pc(u64::MAX).unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Setting));
    guest.add_breakpoint(&[u64::MAX, memory]);
    assert_eq!(guest.run(100), Stop::Limit);
}

#[test]
fn memory_as_bytes_is_memory_as_cells_on_every_machine() {
    for (machine, source) in davit::machines().zip(["NOP", "sys 0", "HLT", "HLT", "nop"]) {
        let loader = Loader::new().machine(machine);
        let mut guest = if machine == "v2mp" { loader.memory(256) } else { loader }.assemble(source).unwrap().guest();
        let width = guest.program().hardware().cell_bits as usize / 8;
        let bytes = [&5_i64.to_le_bytes()[..width], &(-1_i64).to_le_bytes()[..width]].concat();
        guest.write_bytes(100, &bytes).unwrap();
        assert_eq!(guest.read(100, 2).unwrap(), [5, if width == 1 { 255 } else { -1 }], "{machine}");
        assert_eq!(guest.read_bytes(100, 2).unwrap(), bytes, "{machine}");
    }
}

#[test]
fn diagnostics_are_where_the_text_says() {
    let sources = [
        "NOP\n\tMOVI é 0x1\nFOO\n",
        "sys 0\n  lc r99 1\n",
        "HLT\nMOV R0, nowhere\n",
        "HLT\n  JMP\n",
        "nop\nadd 9 9 9\n",
    ];
    for (machine, source) in davit::machines().zip(sources) {
        let error = Loader::new().machine(machine).assemble(source).unwrap_err();
        let diagnostics = error.diagnostics();
        assert_eq!((diagnostics[0].line, diagnostics[0].is_warning), (2, false), "{error}");
        for davit::Diagnostic { file, line, column, message, .. } in diagnostics {
            let text = error.to_string();
            assert!(text.contains(&message) && text.contains(&format!("{file}:{line}:{column}\n")), "{text}");
        }
    }
    assert_eq!(Program::open("no such file.fal").unwrap_err().diagnostics(), []);
    assert_eq!(Program::assemble(CHATTER).unwrap().diagnostics(), []);
    let warned = Loader::new().machine("fml").assemble("HLT\n:12abc\n").unwrap().diagnostics();
    assert_eq!(warned.iter().map(|it| (it.is_warning, it.line, it.column)).collect::<Vec<_>>(), [(true, 2, 4)]);
}

#[test]
fn a_job_run_by_hand_has_the_result_that_a_batch_gives() {
    let mut job = Job::new(Code::Source(CHATTER.into()));
    (job.max_steps, job.digest) = (Some(2 * Outcome::MAX_OUTPUT as u64 + 10), Some(true));
    let mut guest = Loader::for_job(&job).load(job.code.as_ref().unwrap()).unwrap().guest_for(&job).unwrap();
    assert_eq!(guest.outcome(&job, &[]).status, Status::Interrupted);
    guest.run(job.max_steps.unwrap());
    let printed = guest.take_output();
    let outcome = guest.outcome(&job, &printed);
    assert!(outcome.output_cut && outcome == Batch::new().runner().unwrap().run(&job));
}

#[test]
fn checking_leaves_the_panic_hook_alone() {
    let usual = panic::take_hook();
    let own: Box<dyn Fn(&panic::PanicHookInfo<'_>) + Send + Sync> = Box::new(move |info| usual(info));
    let address = std::ptr::from_ref(&*own).addr();
    panic::set_hook(own);
    assert!(Batch::new().check(&Job::new(Code::Source("MOV R0, 7\nHLT\n".into()))).unwrap().passed());
    assert_eq!(std::ptr::from_ref(&*panic::take_hook()).addr(), address);
}

/// The release had these, and a host may rely on them.
const _: () = {
    const fn is_shared_between_threads<T: Send + Sync>() {}
    is_shared_between_threads::<Guest>();
    is_shared_between_threads::<davit::Snapshot>();
    is_shared_between_threads::<Program>();
    is_shared_between_threads::<davit::InterruptHandle>();
};

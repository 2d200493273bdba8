//! The library's hooks, call stack and interrupt handle.

use std::ops::ControlFlow;

use davit::{Engine, ErrorKind, Guest, Loader, Program, Stop, Trigger};

const ENGINES: [Engine; 4] = [Engine::Auto, Engine::Reference, Engine::Ir, Engine::Jit];

/// For each machine, a loop that writes 7 to the word at 100, reads it, and writes it again. An optimiser can forward
/// the read and drop the first write. With each comes the length of a word.
const REWRITES: [(&str, &str, u64); 5] = [
    ("consolite", "MOVI A 0x7|MOVI F 0x64|top:|STOR A F|LOADI B 0x64|STORI B 0x64|JMPI top", 2),
    ("shorthand", "lc r1 7|lc r5 100|top:|st r1 r5 r6|ld r2 r5 r6|st r2 r5 r6|b top", 1),
    ("fal", "MOV R1, 7|MOV R2, 100|top:|STORE R1, [R2]|LOAD R3, [R2]|STORE R3, [R2]|B top", 1),
    ("fml", "MOV 7 y|MOV 100 x|#top|MOV y $100|MOV $100 y|MOV y $100|JMP top", 1),
    ("v2mp", "asgn 1 1 7|asgn 2 2 100|:top|ldst 1 1|ldst 0 0|ldst 1 0|sub 3 3 ~+:top", 2),
];

/// The lines of `source` are separated by `|`.
fn load(machine: &str, engine: Engine, source: &str) -> Guest {
    let loader = Loader::new().machine(machine).engine(engine).threads(1);
    let loader = if machine == "v2mp" { loader.memory(8192) } else { loader };
    loader.assemble(&source.replace('|', "\n")).unwrap_or_else(|error| panic!("{error}")).guest()
}

fn go_on(_: &mut Guest, _: &davit::Hit) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// The routines that have not returned, the innermost first.
fn routines(guest: &mut Guest) -> Vec<String> {
    let program = guest.program().clone();
    let name = |frame: davit::Frame| program.source_map().nearest_label(frame.routine).unwrap().0.to_owned();
    guest.call_stack().unwrap().into_iter().map(name).collect()
}

#[test]
fn each_trigger_sees_its_accesses_on_every_machine_and_engine() {
    for ((machine, source, len), engine) in REWRITES.into_iter().flat_map(|case| ENGINES.map(|it| (case, it))) {
        let writes = |round: u64| [(4 * round + 3, true, if round == 0 { 0 } else { 7 }), (4 * round + 5, true, 7)];
        let cases = [
            (Trigger::Change, vec![(3, true, 0)]),
            (Trigger::Write, (0..500).flat_map(writes).collect()),
            (Trigger::Read, (0..500).map(|round| (4 * round + 4, false, 7)).collect()),
        ];
        for (trigger, expected) in cases {
            let mut guest = load(machine, engine, source);
            guest.watch_memory(100, len, trigger).unwrap();
            let mut seen = Vec::new();
            let stop = guest.run_with(2002, |guest, hit| {
                let access = hit.access.unwrap();
                assert_eq!((access.address, access.len, access.value), (100, len, 7));
                assert_eq!(guest.instruction(hit.pc).unwrap().1 as i64, guest.pc());
                seen.push((guest.steps(), access.is_write, access.old));
                ControlFlow::Continue(())
            });
            assert_eq!((stop, seen), (Stop::Limit, expected), "{machine} on {engine:?}, {trigger:?}");
        }
    }
}

#[test]
fn a_watchpoint_that_is_not_hit_keeps_a_guest_in_native_code() {
    for (machine, source, len) in REWRITES {
        let mut guest = load(machine, Engine::Jit, source);
        guest.run(100);
        guest.watch_memory(100, len, Trigger::Change).unwrap();
        for trigger in [Trigger::Write, Trigger::Read] {
            guest.watch_memory(0, 100, trigger).unwrap();
            guest.watch_memory(100 + len, 150, trigger).unwrap();
        }
        guest.watch_register(guest.program().hardware().registers[0].name).unwrap();
        assert_eq!(guest.run(1_000_000), Stop::Limit, "{machine}");
        assert!(guest.stats().native_steps > 990_000, "{machine}: {:?}", guest.stats());
    }
}

#[test]
fn only_what_an_instruction_does_to_a_watched_cell_counts() {
    let cases = [
        // A word wraps round the end of memory.
        ("consolite", "MOVI A 0xffff|STOR A A|end:|JMPI end", 0, Trigger::Change, 1),
        // Its other byte changes.
        ("consolite", "MOVI A 0x1|STORI A 0x64|end:|JMPI end", 100, Trigger::Change, 0),
        ("consolite", "MOVI SP 0x62|CALL f|end:|JMPI end|f:|RET", 101, Trigger::Read, 1),
        ("fal", "MOV R1, -5|STORE R1, [R1]|LOAD R2, [R1]|HLT", 0, Trigger::Write, 0),
        ("fal", "MOV R1, -5|STORE R1, [R1]|LOAD R2, [R1]|HLT", 0, Trigger::Read, 0),
        ("fal", "CRAM|HLT", 9, Trigger::Write, 1),
        ("fal", "CRAM|HLT", 9, Trigger::Change, 0),
        ("fml", "ADD $100 $100|HLT", 100, Trigger::Read, 2),
        // It faults after the read.
        ("fml", "DIV $100 $100|HLT", 100, Trigger::Read, 0),
    ];
    for ((machine, source, cell, trigger, expected), engine) in
        cases.into_iter().flat_map(|it| ENGINES.map(|e| (it, e)))
    {
        let mut guest = load(machine, engine, source);
        guest.watch_memory(cell, 1, trigger).unwrap();
        let mut hits = 0;
        guest.run_with(100, |guest, hit| {
            hits += 1;
            go_on(guest, hit)
        });
        assert_eq!(hits, expected, "{source} on {engine:?}, {trigger:?}");
    }
}

#[test]
fn a_breakpoint_is_hit_once_for_each_arrival() {
    let mut guest = load("fal", Engine::Jit, "first:|INC R0|second:|INC R1|third:|INC R2|B first");
    let points = [0, 2, 2].map(|address| guest.add_breakpoint(&[address, address]));
    for _ in 0..2 {
        let mut seen = Vec::new();
        let stop = guest.run_with(4, |guest, hit| {
            seen.push((guest.steps(), hit.point));
            if hit.point == points[0] {
                guest.set_pc(2).unwrap();
            }
            ControlFlow::Continue(())
        });
        let round = |steps| points.map(|point| (steps, point));
        assert_eq!((stop, seen), (Stop::Limit, [&round(0)[..], &round(2), &round(4)[..1]].concat()));
        assert_eq!((guest.register("R0"), guest.register("R2")), (Some(0), Some(2)));
        guest.reset(0);
    }
}

#[test]
fn a_callback_can_break_remove_points_and_restore() {
    let mut guest = load("fal", Engine::Auto, "top:|INC R0|B top");
    let start = guest.snapshot();
    let [first, second] = [(); 2].map(|()| guest.add_breakpoint(&[1]));
    let stop = guest.run_with(100, |guest, hit| {
        assert_eq!(hit.point, first);
        guest.remove_stop_point(second);
        if guest.register("R0") == Some(3) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!((stop, guest.steps()), (Stop::Breakpoint, 5));

    let mut calls = 0;
    let stop = guest.run_with(10, |guest, _| {
        calls += 1;
        guest.restore(&start);
        ControlFlow::Continue(())
    });
    assert_eq!((stop, calls), (Stop::Limit, 9));
}

#[test]
fn running_back_finds_a_distant_hit_and_keeps_earlier_changes() {
    let mut guest = load("fal", Engine::Jit, "top:|INC R0|B top");
    guest.start_history();
    guest.run(1000);
    guest.set_register("R0", 1_000_000).unwrap();
    guest.run(200_000);
    guest.add_breakpoint(&[1]);
    let mut back_to = |count| {
        let stop = guest.run_back(|guest, _| guest.register("R0") == Some(count)).unwrap();
        (stop, guest.steps(), guest.hits().len())
    };
    assert_eq!(back_to(1_000_002), (Stop::Breakpoint, 1003, 1));
    assert_eq!(back_to(500), (Stop::Breakpoint, 999, 1));
    assert_eq!(back_to(500), (Stop::Limit, 0, 0));
    assert_eq!(load("fal", Engine::Jit, "HLT").run_back(|_, _| true).unwrap_err().kind(), ErrorKind::Setting);
}

#[test]
fn the_call_stack_follows_returns_and_jumps_in_disguise() {
    // Each program comes to `here` twice.
    let cases: [(&str, &str, [&[&str]; 2]); 8] = [
        (
            "consolite",
            "CALL f|CALL g|f:|CALL here|POP A|MOVI B 0x4|ADD A B|JMP A|g:|NOP|here:|RET",
            [&["here", "f"], &["g"]],
        ),
        ("consolite", "CALL f|CALL here|f:|MOVI A t|PUSH A|RET|t:|NOP|here:|RET", [&["f"], &["here"]]),
        // It returns past a word of data.
        (
            "consolite",
            "CALL f|NOP|CALL here|f:|CALL here|POP A|MOVI B 0x8|ADD A B|JMP A|here:|RET",
            [&["here", "f"], &["here"]],
        ),
        // It returns from two calls at once.
        ("consolite", "CALL f|CALL here|f:|CALL g|g:|NOP|CALL here|POP A|RET|here:|RET", [&["here", "f"], &["here"]]),
        // It jumps to the address after its own call of itself.
        (
            "consolite",
            "CALL f|f2:|NOP|f:|TST A A|JNE skip|MOVI A here|CALL f|here:|RET|skip:|JMP A",
            [&["f", "f"], &["f"]],
        ),
        ("fml", "JSR f|#back|JSR here|#f|JSR here|MOV back x|JMP x|#here|RET", [&["here", "f"], &["here"]]),
        ("shorthand", "js f|js here|f: 1|js here|ret|here: 2|ret", [&["here", "f"], &["here"]]),
        (
            "fal",
            "MOV SP, 200|PUSH 1f|B f|1:|PUSH 2f|B here|2:|HLT|f:|PUSH here|POP R1|B R1|here:|POP R1|B R1",
            [&["f"], &["here"]],
        ),
    ];
    for (machine, source, expected) in cases {
        let source = if machine == "consolite" { format!("MOVI SP 0x1000|{source}") } else { source.to_owned() };
        let mut guest = load(machine, Engine::Jit, &source);
        guest.start_history();
        guest.add_breakpoint(&[guest.program().label("here").unwrap()]);
        for expected in expected {
            assert_eq!(guest.run(100), Stop::Breakpoint, "{source}");
            assert_eq!(routines(&mut guest), expected, "{source}");
        }
    }
}

#[test]
fn the_call_stack_is_right_after_running_rewinding_and_interrupts() {
    let program = Program::assemble(include_str!("../examples/fml/ackermann.asm")).unwrap();
    let mut guest = program.guest();
    assert_eq!(guest.call_stack().unwrap_err().kind(), ErrorKind::Setting);
    guest.start_history();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        match rng.u8(..4) {
            0 => guest.rewind(rng.u64(..=guest.steps())).unwrap(),
            1 => guest.write(5000, &[rng.i64(..)]).unwrap(),
            _ => _ = guest.run(rng.u64(..200_000)),
        }
        assert_eq!(guest.call_stack().unwrap().len() as i64, guest.register("depth").unwrap());
    }

    let mut guest = load("fml", Engine::Auto, "MOV handler q1|JSR f|HLT|#f|INC x|RET|#handler|RET");
    guest.start_history();
    for _ in 0..2 {
        guest.schedule(davit::Event::Irq { step: 2, irq: 1 }).unwrap();
    }
    guest.add_breakpoint(&[guest.program().label("handler").unwrap()]);
    guest.run(100);
    for _ in 0..2 {
        assert_eq!(routines(&mut guest), ["handler", "handler", "f"]);
        guest.set_register("y", 1).unwrap();
    }
    assert_eq!(guest.call_stack().unwrap()[0].call, None);
    guest.run_with(2, go_on);
    assert_eq!(routines(&mut guest), ["f"]);
}

#[test]
fn a_host_that_returns_for_a_routine_leaves_its_frame() {
    let mut guest = load("fal", Engine::Auto, "MOV R7, 1f|B f|1:|INC R0|HLT|f:|B R7");
    guest.start_history();
    guest.add_breakpoint(&[guest.program().label("f").unwrap()]);
    let stop = guest.run_with(3, |guest, _| {
        let back = guest.call_stack().unwrap()[0].return_address;
        guest.set_pc(back).unwrap();
        ControlFlow::Continue(())
    });
    assert_eq!((stop, guest.register("R0"), guest.call_stack().unwrap()), (Stop::Limit, Some(1), vec![]));
}

#[test]
fn an_interrupt_handle_ends_one_piece_of_work() {
    let mut guest = load("fal", Engine::Auto, "top:|INC R0|B top");
    let handle = guest.interrupt_handle();
    guest.restore(&load("fml", Engine::Auto, "#top|INC x|JMP top").snapshot());
    guest.start_history();
    guest.add_breakpoint(&[0]);
    let stop = guest.run_with(u64::MAX, |guest, _| {
        if guest.steps() == 10 {
            std::thread::scope(|scope| _ = scope.spawn(|| handle.interrupt()));
        }
        ControlFlow::Continue(())
    });
    assert_eq!((stop, guest.steps(), guest.hits()), (Stop::Interrupted, 10, &[][..]));

    handle.interrupt();
    assert_eq!(guest.call_stack().unwrap_err().kind(), ErrorKind::Interrupted);
    handle.interrupt();
    assert_eq!((guest.run_back(|_, _| true).unwrap(), guest.steps()), (Stop::Interrupted, 10));
    assert_eq!((guest.run(100), guest.steps()), (Stop::Breakpoint, 12));
}

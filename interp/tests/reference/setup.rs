//! What a job may and may not ask of each machine.

use davit_frontend::{Config, EventKind, fml};
use davit_ir::{Fault, Layout, Reg};

use crate::{boot, machine};

#[test]
fn settings_are_refused_just_past_their_bounds() {
    let none = Config::default();
    let memory = |cells| Config { memory: Some(cells), ..none };
    let stack = |cells| Config { stack: Some(cells), ..none };
    let cases = [
        ("consolite", 0, 65536, none, ""),
        ("consolite", 0, 65537, none, "the size of an image in bytes must be 1 to 65536, not 65537"),
        ("consolite", 0, 0, none, "the program is empty"),
        ("consolite", 0, 4, Config { steps_per_ms: Some(0), ..none }, "`steps_per_ms` must be 1 to"),
        ("shorthand", 65535, 1, memory(0), ""),
        ("shorthand", 65535, 2, none, "an image of 2 cells at address 65535 does not fit in a memory of 65536 cells"),
        ("shorthand", 65536, 0, none, "`base` must be 0 to 65535, not 65536"),
        ("fal", 0, 0, memory(1 << 24), ""),
        ("fal", 0, 0, memory((1 << 24) + 1), "`memory` must be 1 to 16777216, not 16777217"),
        ("fal", 0, 0, memory(0), "`memory` must be 1 to"),
        ("fml", 3, 8, memory(4), ""),
        ("fml", 4, 8, memory(4), "does not fit"),
        ("fml", u64::MAX, 8, none, "does not fit"),
        ("fml", 0, 8, stack(0), ""),
        ("fml", 0, 8, stack(u64::MAX), "`stack` must be 0 to 16777216"),
        ("v2mp", 0, 65536, memory(0), ""),
        ("v2mp", 0, 3, none, "the size of an image in bytes must be even, not 3"),
        ("v2mp", 0, 2, memory(7), "`memory` must be even"),
        ("v2mp", 0, 2, stack(65536), "`stack` must be 0 to 65534"),
        ("v2mp", 2, 2, none, "`base` must be 0"),
    ];
    for (name, base, len, config, message) in cases {
        let error = boot(name, base, &vec![0; len], config).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(
            error.contains(message) && error.is_empty() == message.is_empty(),
            "{name}: {error:?}, not {message:?}"
        );
    }
}

#[test]
fn registers_take_their_whole_range_and_no_more() {
    let cases = [
        ("consolite", "R15", Reg(15), 0, 65535),
        ("consolite", "COLOR", Reg(16), 0, 255),
        ("consolite", "SF", Reg(20), 0, 1),
        ("shorthand", "r15", Reg(15), 0, 255),
        ("fal", "SP", Reg(32), i32::MIN.into(), i32::MAX.into()),
        ("v2mp", "LR", Reg(2), -32768, 65535),
        ("v2mp", "SP", Reg(3), 0, 65534),
        ("v2mp", "C", Reg(5), 0, 1),
    ];
    for (name, register, reg, min, max) in cases {
        let mut state = boot(name, 0, &[0; 8], Config::default()).unwrap();
        let accepted = [min - 1, min, max, max + 1]
            .map(|value| machine(name).hardware().set_register(&mut state, register, value).is_ok());
        assert_eq!((accepted, state.reg(reg)), ([false, true, true, false], max), "{name} {register}");
    }
}

#[test]
fn bookkeeping_registers_cannot_be_set() {
    let cases =
        [("consolite", "random"), ("consolite", "R16"), ("shorthand", "window"), ("fml", "depth"), ("fal", "PC")];
    for (name, register) in cases {
        let mut state = boot(name, 0, &[0; 8], Config::default()).unwrap();
        let error = machine(name).hardware().set_register(&mut state, register, 0).unwrap_err();
        assert!(error.to_string().starts_with(&format!("`{register}` is not a register that can be set")));
    }
}

#[test]
fn each_machine_takes_its_own_events() {
    let input = |input, value| EventKind::Input { input, value };
    let events = [input(65535, 65535), input(65536, 0), input(0, -1), EventKind::Irq(2), EventKind::Irq(3)];
    let cases = [
        ("consolite", [true, false, false, false, false]),
        ("shorthand", [true; 5]),
        ("fal", [false; 5]),
        ("fml", [false, false, false, true, false]),
        ("v2mp", [false; 5]),
    ];
    for (name, accepted) in cases {
        assert_eq!(events.map(|event| machine(name).hardware().check_event(event).is_ok()), accepted, "{name}");
    }
}

#[test]
fn an_interrupt_needs_room_on_the_jump_stack() {
    let hardware = machine("fml").hardware();
    let mut state = boot("fml", 7, &[], Config { stack: Some(1), ..Config::default() }).unwrap();
    hardware.set_register(&mut state, "q2", -5).unwrap();
    assert_eq!(hardware.apply_event(&mut state, EventKind::Irq(2)), Ok(()));
    assert_eq!(hardware.apply_event(&mut state, EventKind::Irq(1)), Err(Fault::StackOverflow));
    assert_eq!((state.pc() as i64, state.cell(fml::hardware::JUMPS, 0)), (-5, 7));
}

#[test]
fn a_shorthand_image_is_followed_by_a_halt_unless_it_fills_memory() {
    for (base, len, address, byte) in [(10, 2, 12, 0x0f), (65534, 2, 0, 0x0f), (0, 65536, 0, 1)] {
        let state = boot("shorthand", base, &vec![1; len], Config::default()).unwrap();
        assert_eq!(state.cell(Layout::MEMORY, address), byte);
    }
}

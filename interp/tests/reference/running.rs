//! Budgets, traces and pauses.

use davit_frontend::Config;
use davit_frontend::fal::isa::Row;
use davit_interp::{Trace, reference};
use davit_ir::{Fault, Stop};

use crate::{boot, machine};

#[test]
fn a_halt_counts_as_a_step_and_a_fault_does_not() {
    let nop = Row { code: 1, ..Row::EMPTY };
    let (fal_halt, fal_bad) = ([nop, Row { code: 6, a: 2, ..nop }], [nop, Row { code: 5, ..nop }]);
    let cases: [(&str, &[u8], u64, Stop); 10] = [
        ("consolite", &[0, 0, 0, 0, 0x31, 0, 7, 0], 4, Stop::Halted(0)),
        ("consolite", &[0, 0, 0, 0, 0xff], 4, Stop::Fault(Fault::BadInstruction)),
        ("shorthand", &[0, 0], 2, Stop::Halted(0)),
        ("shorthand", &[0, 0, 0x0e], 2, Stop::Fault(Fault::StackUnderflow)),
        ("fal", bytemuck::cast_slice(&fal_halt), 1, Stop::Halted(1)),
        ("fal", bytemuck::cast_slice(&fal_bad), 1, Stop::Fault(Fault::BadInstruction)),
        ("fml", bytemuck::cast_slice(&[0i64, 100_000]), 1, Stop::Halted(0)),
        ("fml", bytemuck::cast_slice(&[0i64, 325, -1]), 1, Stop::Fault(Fault::StackUnderflow)),
        ("v2mp", &[0xff, 0x55, 0, 0xb0], 2, Stop::Halted(65535)),
        ("v2mp", &[0, 0], 2, Stop::Fault(Fault::BadAddress)),
    ];
    for (name, bytes, second, stop) in cases {
        let mut state = boot(name, 0, bytes, Config::default()).unwrap();
        let mut run = |budget| {
            (reference::of(machine(name)).run(&mut state, &Config::default(), budget), state.steps(), state.pc())
        };
        assert_eq!(run(0), (None, 0, 0), "{name}");
        assert_eq!(run(1), (None, 1, second), "{name}");
        assert_eq!(run(u64::MAX), (Some(stop), if matches!(stop, Stop::Halted(_)) { 2 } else { 1 }, second), "{name}");
    }
}

#[test]
fn a_trace_ends_before_a_marked_address_other_than_its_first() {
    // NOP, NOP, JMPI 0
    let mut state = boot("consolite", 0, &[0, 0, 0, 0, 0, 0, 0, 0, 0x31, 0, 0, 0], Config::default()).unwrap();
    let mut pcs = Vec::new();
    let mut stops = davit_ir::AddressMap::default();
    *stops.get_mut(0) = true;
    let mut trace = Trace { stop_at: &stops, ..Trace::new(&mut pcs) };
    assert_eq!(reference::of(machine("consolite")).trace(&mut state, &Config::default(), 100, &mut trace), None);
    assert_eq!((pcs, state.pc(), state.steps()), (vec![0, 4, 8], 0, 3));
}

#[test]
fn a_run_pauses_for_its_output_but_always_makes_progress() {
    // sys 1, b .-1
    let mut state = boot("shorthand", 0, &[0x1f, 0x79, 0xff], Config::default()).unwrap();
    for printed in [65536, 65537] {
        assert_eq!(reference::of(machine("shorthand")).run(&mut state, &Config::default(), u64::MAX), None);
        assert_eq!((state.output().len(), state.steps()), (printed, 2 * printed as u64 - 1));
    }
}

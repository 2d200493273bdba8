//! Programs of any size in which all code is hot: an endless loop that calls every one of many short routines.

use davit_frontend::Machine;

use crate::machines;

const STATEMENTS_PER_ROUTINE: usize = 12;

/// Source text of `instructions` instructions, or up to a routine more.
pub fn program(machine: Machine, instructions: usize) -> String {
    let style = machines::programs(machine).synthetic;
    let size = |text: &str| text.split('|').filter(|line| !line.starts_with('@')).count();
    let mut random = fastrand::Rng::with_seed(1);
    let (mut calls, mut routines) = (Vec::new(), Vec::new());
    let mut total = size(style.start) + size(style.again);
    while total < instructions {
        let number = calls.len().to_string();
        let statements = (0..STATEMENTS_PER_ROUTINE).map(|index| {
            let count = style.registers.len();
            let first = random.usize(..count);
            style.statements[random.usize(..style.statements.len())]
                .replace("{a}", style.registers[first])
                .replace("{b}", style.registers[(first + random.usize(1..count)) % count])
                .replace("{k}", &format!("{:02}", random.u8(1..100)))
                .replace("{l}", &format!("skip{number}_{index}"))
        });
        let body = statements.collect::<Vec<_>>().join("|");
        let routine = [style.enter, &body, style.leave].join("|").replace("{n}", &number);
        total += size(style.call) + size(&routine);
        calls.push(style.call.replace("{n}", &number));
        routines.push(routine);
    }
    let all = [style.start, &calls.join("|"), style.again, &routines.join("|")].join("|");
    all.replace('|', "\n").replace('@', "") + "\n"
}

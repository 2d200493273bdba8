//! Programs of any size in which all code is hot: an endless loop that calls every one of many short routines.

/// How a machine writes such a program. Lines are separated by `|`, and one that has `@` defines a label.
///
/// `{n}` is the routine's number, `{l}` a new label, `{k}` a constant from 1 to 99, and `{a}` and `{b}` are registers.
struct Style {
    machine: &'static str,
    registers: &'static [&'static str],
    /// Up to the first call.
    start: &'static str,
    call: &'static str,
    /// After the last call.
    again: &'static str,
    enter: &'static str,
    leave: &'static str,
    /// Arithmetic, memory traffic and a branch on data.
    statements: &'static [&'static str],
}

const STYLES: &[Style] = &[
    Style {
        machine: "consolite",
        registers: &["A", "B", "C", "D", "E", "F"],
        start: "MOVI SP 0xff00|@main:",
        call: "CALL r{n}",
        again: "JMPI main",
        enter: "@r{n}:",
        leave: "RET",
        statements: &[
            "MOVI M 0x{k}|ADD {a} M|XOR {b} {a}",
            "PUSH {a}|MOVI {a} 0x{k}|MUL {a} {b}|POP M|ADD {a} M",
            "LOADI M 0xfe{k}|ADD {a} M|STORI {b} 0xfe{k}",
            "CMP {a} {b}|JB {l}|SUB {a} {b}|@{l}:",
        ],
    },
    Style {
        machine: "shorthand",
        registers: &["r0", "r1", "r2", "r3", "r4", "r5"],
        start: "lc r9 0xf0|@main:|js all|b main|@all: 0",
        call: "js part{n}",
        again: "ret",
        enter: "@part{n}: 0",
        leave: "ret",
        statements: &[
            "lc r8 {k}|add {a} {a} r8|xor {b} {b} {a}",
            "cpy r8 {a} 1|add {b} {b} r8|adc {a}",
            "ld r8 {a} r9|add {b} {b} r8|st {a} {b} r9",
            "blt {a} {b} {l}|sub {a} {a} {b}|@{l}:",
        ],
    },
    Style {
        machine: "fal",
        registers: &["R0", "R1", "R2", "R3", "R4", "R5"],
        start: "MOV SP, 255|@main:",
        call: "PUSH back{n}|B part{n}|@back{n}:",
        again: "B main",
        enter: "@part{n}:",
        leave: "POP R8|B R8",
        statements: &[
            "ADD {a}, {a}, {k}|XOR {b}, {b}, {a}",
            "MUL R8, {a}, {k}|ASR R8, R8, 3|ADD {b}, {b}, R8",
            "AND R8, {a}, 127|LOAD R9, [R8]|STORE {b}, [R8]|ADD {a}, {a}, R9",
            "CMP {a}, {b}|BN {l}|SUB {a}, {a}, {b}|@{l}:",
        ],
    },
    Style {
        machine: "fml",
        registers: &["x", "y", "$60000", "$60001"],
        start: "@#main",
        call: "JSR r{n}",
        again: "JMP main",
        enter: "@#r{n}",
        leave: "RET",
        statements: &[
            "ADD {a} {k}|AND s 65535|MOV s {a}",
            "MUL {a} {k}|ADD s {b}|MOD s 65521|MOV s {b}",
            "XOR {a} $610{k}|MOV {b} $610{k}|MOV s {a}",
            "BLE {a} {b}|JMP {l}|SUB {b} {a}|MOV s {b}|@#{l}",
        ],
    },
    Style {
        machine: "v2mp",
        registers: &["0", "1"],
        start: "@:main",
        call: "asgn 3 2 0|add 2 2 12|stk 1 4|asgn 2 2 <:r{n}|shft 2 2 8|add 2 2 >:r{n}|asgn 2 3 0",
        again: "asgn 2 2 0|asgn 2 3 0",
        enter: "@:r{n}",
        leave: "stk 0 8",
        statements: &[
            "add {a} {a} {k}|bitw {a} {b} 2 0 0",
            "stk 1 3|stk 0 1|mul 0 1 0 {k}|stk 0 2|add 0 1 0",
            "asgn 2 2 {k}|shft 2 2 1|ldst 1 {a}|add 2 2 2|ldst 0 2|add 2 {b} 0",
            "asgn {a} 2 0|sub {b} 2 0|cbx 0 1 ~:{l}|sub {b} {a} 0|@:{l}",
        ],
    },
];

const STATEMENTS_PER_ROUTINE: usize = 12;

/// Source text of `instructions` instructions, or up to a routine more. `None` if the machine has no style here.
pub fn program(machine: &str, instructions: usize) -> Option<String> {
    let style = STYLES.iter().find(|style| style.machine == machine)?;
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
    Some(all.replace('|', "\n").replace('@', "") + "\n")
}

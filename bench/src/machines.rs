//! All that benchmarks need to know of each machine.

use davit_frontend::Machine;

/// What is timed on one machine.
pub(crate) struct Programs {
    pub workloads: Folder,
    pub synthetic: Style,
}

/// A machine's jobs file, and the programs that it names.
pub(crate) type Folder = (&'static str, &'static [(&'static str, &'static str)]);

macro_rules! folder {
    ($machine:literal: $($file:literal)*) => {(
        include_str!(concat!("../workloads/", $machine, "/jobs.jsonl")),
        &[$(($file, include_str!(concat!("../workloads/", $machine, "/", $file)))),*],
    )};
}

/// `source` with the shared macros in the place of their `#include`, since built-in programs have no folder.
pub(crate) fn self_contained(source: &str) -> String {
    let is_include = |line: &str| line.starts_with("#include") && line.trim_end().ends_with("macros.inc\"");
    let macros = include_str!("../workloads/v2mp/macros.inc");
    source.split_inclusive('\n').map(|line| if is_include(line) { macros } else { line }).collect()
}

/// How a machine writes a [synthetic](crate::synthetic) program. Lines are separated by `|`, and one that has `@`
/// defines a label.
///
/// `{n}` is the routine's number, `{l}` a new label, `{k}` a constant from 1 to 99, and `{a}` and `{b}` are registers.
pub(crate) struct Style {
    pub registers: &'static [&'static str],
    /// Up to the first call.
    pub start: &'static str,
    pub call: &'static str,
    /// After the last call.
    pub again: &'static str,
    pub enter: &'static str,
    pub leave: &'static str,
    /// Arithmetic, memory traffic and a branch on data.
    pub statements: &'static [&'static str],
}

pub(crate) fn programs(machine: Machine) -> Programs {
    match machine {
        Machine::Consolite => Programs {
            workloads: folder!("consolite": "bytecode.asm" "dijkstra.asm" "lzw.asm" "mandel.asm" "reversi.asm"),
            synthetic: Style {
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
        },
        Machine::Shorthand => Programs {
            workloads: folder!("shorthand": "crc32.asm" "fermat.asm" "matrix.asm" "queens.asm" "search.asm" "shellsort.asm"),
            synthetic: Style {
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
        },
        Machine::Fal => Programs {
            workloads: folder!("fal": "bytecode.fal" "codec.fal" "crc32.fal" "levenshtein.fal" "particles.fal" "queens.fal" "shellsort.fal"),
            synthetic: Style {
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
        },
        Machine::Fml => Programs {
            workloads: folder!("fml": "bytecode.asm" "collatz.asm" "collector.asm" "matrix.asm" "sieve.asm" "tree.asm"),
            synthetic: Style {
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
        },
        Machine::V2mp => Programs {
            workloads: folder!("v2mp": "bytecode.asm" "crc16.asm" "maze.asm" "median.asm" "partitions.asm" "sieve.asm"),
            synthetic: Style {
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
        },
    }
}

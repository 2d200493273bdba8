//! Executables, objects, and the code that `disasm` shows.

use std::fs;
use std::process::Command;

use crate::{Folder, Ran, SUM};

/// A small program of each machine, which loops and touches memory or a stack.
const SMALL: [(&str, &str); 5] = [
    ("consolite", "MOVI C 0x1\nMOVI B 0x9\nnext:\nADD A B\nSTORI A 0x100\nSUB B C\nJNE next\ndone:\nJMPI done\n"),
    (
        "shorthand",
        "lc r1 1\nlc r2 9\nlc r4 0x10\nnext:\nadd r0 r0 r2\nst r0 r2 r4\nsub r2 r2 r1\nblt r3 r2 next\nsys 0\n",
    ),
    ("fal", "MOV R0, 9\nnext:\nADD R1, R1, R0\nSTORE R1, [R0]\nDEC R0\nBZ done\nB next\ndone:\nHLT\n"),
    ("fml", "MOV 9 x\n#next\nADD x y\nMOV s y\nDEC x\nBGR x 0\nJMP next\nHLT\n"),
    ("v2mp", "asgn 1 1 9\n:next\nadd 1 2 0\nstk 1 4\nsub 1 1 1\ncbx 0 0 1\nsub 3 3 5\nsig\n"),
];

/// Runs an executable in the folder with nothing in its environment.
fn execute(folder: &Folder, arguments: &str) -> Ran {
    let mut words = arguments.split_whitespace();
    let mut command = Command::new(folder.path(words.next().unwrap()));
    command.args(words).current_dir(&folder.0).env_clear().output().unwrap().into()
}

#[test]
fn an_executable_needs_no_source_and_does_what_run_does_without_compiling() {
    for (machine, source) in SMALL {
        let folder = Folder::with(&[("small.asm", source)]);
        let options = ["--json --digest --read 0:12", "--json --max-steps 17"];
        let wanted = options.map(|options| folder.davit(&format!("run small.asm -m {machine} {options}")));
        folder.davit(&format!("compile small.asm -m {machine} -o small")).exits(0);
        fs::remove_file(folder.path("small.asm")).unwrap();
        for (options, wanted) in options.into_iter().zip(wanted) {
            let ran = execute(&folder, &format!("small {options} --stats")).exits(wanted.status).tells("for 0 regions");
            assert_eq!(ran.stdout, wanted.stdout);
            // The last steps before a limit are interpreted.
            assert!(wanted.status == 4 || !ran.stderr.contains(" 0.0% of"), "{machine}: {}", ran.stderr);
        }
    }
}

#[test]
fn code_that_a_load_replaces_and_other_settings_still_run_correctly() {
    let folder = Folder::with(&[("sum.asm", SUM), ("xor.asm", &SUM.replace("ADD", "XOR"))]);
    folder.davit("asm xor.asm -o xor.bin").exits(0);
    folder.davit("compile sum.asm --train-set B=500 -o sum").exits(0);
    for (options, sum) in [("", 5050), ("--load 0=xor.bin", 100), ("--dialect original --steps-per-ms 5", 5050)] {
        assert_eq!(execute(&folder, &format!("sum --set B=100 --json {options}")).exits(0).json()["regs"]["A"], sum);
    }
    execute(&folder, "sum --set B=5000 --steps-per-ms 10000 --stats").tells("native:        100.0%");
    execute(&folder, "sum -m fal").exits(2).tells("a program for consolite");
}

#[test]
fn a_fault_names_its_line_unless_the_source_was_stripped() {
    let folder = Folder::with(&[("zero.asm", "#start\nDIV x y\n")]);
    folder.davit("compile zero.asm -o named").exits(0);
    folder.davit("compile zero.asm --strip -o bare").exits(0);
    execute(&folder, "named").exits(3).tells("zero.asm:2");
    assert!(!execute(&folder, "bare").exits(3).tells("divide_by_zero").stderr.contains("zero.asm"));
}

#[test]
fn a_damaged_executable_refuses_to_run() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    folder.davit("compile sum.asm -o sum").exits(0);
    // Another thread's child could inherit a file that this process has open for writing, so a child does the damage.
    for (damage, message) in [("printf x >> bad", "length has changed"), ("truncate -s -1 bad; printf x >> bad", "sum")]
    {
        let script = format!("cp sum bad; {damage}");
        assert!(Command::new("sh").args(["-c", &script]).current_dir(&folder.0).status().unwrap().success());
        assert_eq!(execute(&folder, "bad").exits(2).tells("is damaged").tells(message).stdout, "");
    }
}

#[test]
fn an_object_is_for_the_architecture_asked_for_and_its_header_has_the_labels() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    for (target, elf_machine) in [("x86_64", 62), ("aarch64-unknown-linux-gnu", 183), ("riscv64gc", 243)] {
        folder.davit(&format!("compile sum.asm --emit obj --target {target} -o my-sum.o")).exits(0);
        let (object, header) = (fs::read(folder.path("my-sum.o")).unwrap(), folder.read("my-sum.h"));
        assert_eq!((&object[..4], object[16], object[18]), (&b"\x7fELF"[..], 1, elf_machine));
        assert!(header.contains("int my_sum_run(") && header.contains("#define MY_SUM_LABEL_next 4\n"), "{header}");
    }
}

#[test]
fn every_target_gets_the_format_of_its_system_or_is_refused() {
    const ELF: &[u8] = b"\x7fELF";
    const MACH_O: &[u8] = b"\xcf\xfa\xed\xfe";
    const COFF: &[u8] = b"\x64\x86";
    let folder = Folder::with(&[("sum.asm", SUM)]);
    for (system, formats) in [
        ("unknown-linux-musl", [Some(ELF); 3]),
        ("linux-android", [Some(ELF); 3]),
        ("unknown-freebsd", [Some(ELF); 3]),
        ("unknown-none-elf", [Some(ELF); 3]),
        ("apple-darwin", [Some(MACH_O), Some(MACH_O), None]),
        ("pc-windows-gnu", [Some(COFF), None, None]),
        ("pc-cygwin", [None; 3]),
        ("unknown-uefi", [None; 3]),
        ("unknown-linux-gnu-coff", [None; 3]),
        ("unknown-wasi", [None; 3]),
    ] {
        for (architecture, format) in ["x86_64", "aarch64", "riscv64gc"].into_iter().zip(formats) {
            let name = format!("{architecture}-{system}");
            let ran = folder.davit(&format!("compile sum.asm --train-steps 0 --emit obj --target {name} -o {name}.o"));
            ran.exits(if format.is_some() { 0 } else { 2 });
            let object = fs::read(folder.path(&format!("{name}.o"))).unwrap_or_default();
            assert_eq!(format.is_some_and(|magic| object.starts_with(magic)), !object.is_empty(), "{name}");
            assert_eq!(object.windows(9).any(|bytes| bytes == b".eh_frame"), format == Some(ELF), "{name}");
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
#[test]
fn davit_and_its_executables_start_through_the_dynamic_loader() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let load = |program: &str, arguments: &str| {
        let mut command = Command::new("/lib64/ld-linux-x86-64.so.2");
        Ran::from(command.arg(program).args(arguments.split(' ')).current_dir(&folder.0).output().unwrap())
    };
    load(env!("CARGO_BIN_EXE_davit"), "compile sum.asm -o sum").exits(0);
    assert_eq!(load("./sum", "--set B=100 --json").exits(0).json()["regs"]["A"], 5050);
}

#[test]
fn mistakes_are_named_and_nothing_is_written() {
    let folder = Folder::with(&[("sum.asm", SUM), ("mine.h", "")]);
    for (arguments, message) in [
        ("-o sum.asm", "would overwrite"),
        ("-o out --target riscv64gc", "use `--emit obj`"),
        ("-o out --target x86_64-unknown-linux-musl", "use `--emit obj`"),
        ("-o out --target x86_64-linux-android", "use `--emit obj`"),
        ("-o out --emit obj --target aarch64-pc-windows-msvc", "COFF for Windows on x86_64"),
        ("-o out --emit obj --target x86_64-unknown-uefi", "cannot be made for x86_64-unknown-uefi"),
        ("-o out --emit obj --target i686", "64-bit little-endian"),
        ("-o out --emit obj --target riscv64gc --target-cpu host", "is this computer"),
        ("-o out --emit obj --target riscv64imac", "riscv64gc, not for"),
        ("-o mine.o --emit obj", "mine.h is not a header that davit wrote"),
        ("-o out --name guest", "go with --emit obj"),
        ("-o out --emit obj --name a-b", "such as `a_b`"),
        ("-o out --train-set Q=1", "`Q`"),
    ] {
        folder.davit(&format!("compile sum.asm {arguments}")).exits(2).tells(message);
    }
    assert_eq!((fs::read_dir(&folder.0).unwrap().count(), folder.read("sum.asm").as_str()), (2, SUM));
}

#[test]
fn the_ir_of_a_small_program_of_each_machine() {
    for (machine, source) in SMALL {
        let folder = Folder::with(&[("small.asm", source)]);
        let show = |option| folder.davit(&format!("disasm small.asm -m {machine} --show ir {option}")).exits(0).stdout;
        insta::assert_snapshot!(machine, format!("{}\n{}", show("--unoptimised"), show("")));
    }
}

#[test]
fn native_code_stands_below_its_guest_instruction_and_exits_come_last() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let native = folder.davit("disasm sum.asm --show native --target-cpu baseline").exits(0).stdout;
    let (_, below) = native.split_once("next:\n").unwrap();
    let (hot, cold) = below.split_once("exits").unwrap();
    assert!(hot.split_once("sum.asm:3: ADD A B\n").unwrap().1.lines().next().unwrap().contains("add "), "{native}");
    assert!(cold.contains("JNE next") && cold.contains("fails the entry guard of 0x0004 <next>"), "{native}");
    assert!(folder.davit("disasm sum.asm --show clif").exits(0).stdout.contains("iadd"));
}

#[test]
fn constants_after_the_native_code_are_listed_as_data() {
    let folder = Folder::with(&[("small.asm", SMALL[3].1)]);
    let native = folder.davit("disasm small.asm -m fml --show native --target-cpu baseline").exits(0).stdout;
    let (_, after_return) = native.split_once("  ret\n").unwrap();
    assert!(after_return.lines().next().unwrap().contains(".quad"), "{native}");
}

#[test]
fn a_graph_has_the_loop_and_keeps_a_label_as_text() {
    let folder = Folder::with(&[("loop.asm", "MOV 9 x\n#a\"b\\\nDEC x\nBGR x 0\nJMP a\"b\\\nHLT\n")]);
    let graph = folder.davit("disasm loop.asm -m fml --show cfg").exits(0).stdout;
    assert!(graph.contains(r#"label="a\"b\\:\l"#) && graph.contains("-> n2"), "{graph}");
}

#[test]
fn a_graph_has_no_string_that_is_too_long_for_graphviz() {
    let label = "é&".repeat(10_000);
    let folder = Folder::with(&[("long.asm", &format!("#{label}\n{}HLT\n", "INC x\n".repeat(3000)))]);
    let graph = folder.davit("disasm long.asm -m fml --show cfg --train-steps 0").exits(0).stdout;
    assert!(graph.contains("label=\"é&amp;é&amp;") && graph.contains("…\\l"), "{graph}");
    assert!(graph.lines().all(|line| line.len() < 16_384));
}

#[test]
fn the_code_for_lanes_is_listed_with_what_is_uniform() {
    let source = "HLT\nstart: MOV R2, -8\nagain: ADD R1, R1, R0\nINC R2\nBN again\nHLT\n";
    let listing =
        Folder::with(&[("p.fal", source)]).davit("disasm p.fal --show lanes --train-set pc=start,R0=1").exits(0).stdout;
    assert!(listing.contains("with uniform R2, vector") && listing.contains("paddd"), "{listing}");
}

//! `davit debug`, fed from a pipe.

use std::path::Path;

use davit::{Guest, Program};

use crate::{Folder, Ran, SUM};

/// A recursive program for each machine: its name, its text, its routine, and a line that calls it from there.
pub const RECURSIVE: [(&str, &str, &str, &str); 5] = [
    ("tree.asm", TREE, "tree", "CALL tree\nCALL"),
    ("hanoi.asm", include_str!("../../examples/shorthand/hanoi.asm"), "move", "    jss move"),
    ("fibonacci.fal", include_str!("../../examples/fal/fibonacci.fal"), "fibonacci", "call fibonacci\n        POP n"),
    ("ackermann.asm", include_str!("../../examples/fml/ackermann.asm"), "ackermann", "JSR ackermann\n    MOV s"),
    ("fibonacci.asm", include_str!("../../examples/v2mp/fibonacci.asm"), "fibonacci", "CALL_BACK(:fibonacci)"),
];

/// Counts the nodes of a binary tree in `A`. The address after the last call is also jumped to.
const TREE: &str = "MOVI SP 0x1000\nMOVI C 0x1\nMOVI B 0x6\nCALL tree\nend:\nJMPI end\n\
    tree:\nADD A C\nSUB B C\nJEQ done\nCALL tree\nCALL tree\ndone:\nADD B C\nRET\n";

/// For each machine, a program that runs a hot loop, changes cell 100 once, passes `rare`, and loops on.
const RARE_EVENTS: [(&str, &str); 5] = [
    (
        "consolite",
        "MOVI C 0x1\nMOVI F 0x63\nspin:\nSTOR B F\nADD A C\nJNE spin\nADD D C\nMOVI E 0x8\nCMP D E\nJNE spin\n\
         MOV B C\nSTOR B F\nrare:\nJMPI spin",
    ),
    (
        "shorthand",
        "lc r1 1\nlc r5 100\nspin:\nst r4 r5 r6\nadd r2 r2 r1\nblt r0 r2 spin\nadd r3 r3 r1\nblt r0 r3 spin\n\
         add r7 r7 r1\nblt r7 r5 spin\nlc r4 1\nst r4 r5 r6\nrare:\nb spin",
    ),
    (
        "fal",
        "MOV R2, 100\nspin:\nSTORE R1, [R2]\nINC R0\nCMP R0, 300000\nBN spin\nMOV R1, 1\nSTORE R1, [R2]\nrare:\nB spin",
    ),
    ("fml", "#spin\nMOV y $100\nINC x\nBLE x 300000\nJMP spin\nMOV 1 y\nMOV y $100\n#rare\nJMP spin"),
    (
        "v2mp",
        "asgn 2 2 100\n:spin\nldst 1 1\nadd 0 0 1\ncbx 0 0 ~:out\nsub 3 3 ~+:spin\n:out\nasgn 1 1 1\nldst 1 1\n\
         :rare\nsub 3 3 ~+:spin",
    ),
];

pub fn folder_with(name: &str, source: &str) -> Folder {
    Folder::with(&[(name, source), ("macros.inc", include_str!("../../examples/v2mp/macros.inc"))])
}

/// Runs commands that are separated by semicolons.
fn debug(folder: &Folder, arguments: &str, commands: &str) -> Ran {
    folder.pipe(&commands.replace(';', "\n"), &format!("debug {arguments}")).exits(0)
}

/// The step count of each stop, after the one at the start.
#[track_caller]
fn stops(ran: &Ran) -> Vec<u64> {
    assert_eq!(ran.stderr, "", "{}", ran.stdout);
    let counts = ran.stdout.lines().filter_map(|line| line.rsplit_once("step ")?.1.split_once(" at "));
    counts.filter_map(|(count, _)| count.replace(',', "").parse().ok()).skip(1).collect()
}

fn guest(path: &Path) -> Guest {
    Program::open(path).unwrap().guest()
}

#[test]
fn a_stop_shows_the_label_the_line_and_what_changed() {
    let ran = debug(&Folder::with(&[("sum.asm", SUM)]), "sum.asm --set B=3", "break next;continue;step 2;back;mem 4 4");
    let expected = "\
step 0 at 0x0000, sum.asm:1
 =>   1 | MOVI C 0x1
breakpoint 1 at 0x0004 (next), sum.asm:3
breakpoint 1, step 1 at 0x0004 (next), sum.asm:3
*=>   3 | ADD A B
  changed: C=1 (was 0)
step 3 at 0x000c (next+8), sum.asm:5
 =>   5 | JNE next
  changed: A=3 (was 0)  B=2 (was 3)
step 2 at 0x0008 (next+4), sum.asm:4
 =>   4 | SUB B C
  changed: B=3 (was 2)
memory, 4 cells from 0x0004:
  0x0004: 0a 02 03 00";
    assert!(ran.stdout.starts_with(expected), "{}", ran.stdout);
}

#[test]
fn breakpoints_and_watchpoints_are_exact_in_hot_code_on_every_machine_and_engine() {
    for (machine, source) in RARE_EVENTS {
        let folder = Folder::with(&[("p.asm", source)]);
        let mut guest = davit::Loader::new().machine(machine).open(folder.path("p.asm")).unwrap().guest();
        let (mut before, mut stride) = (guest.snapshot(), 1 << 23);
        while stride > 0 {
            guest.run(stride);
            if guest.read(100, 1).unwrap() == [1] {
                guest.restore(&before);
                stride /= 2;
            }
            before = guest.snapshot();
        }
        let changed = guest.steps() + 1;
        assert!(changed > 200_000, "{machine}");
        for engine in ["auto --threads 1", "jit"] {
            let commands = "watch 100 1;continue;back 1e9;delete;break rare;continue;break spin;continue;back 2";
            let ran = debug(&folder, &format!("p.asm -m {machine} --engine {engine} --max-steps 1e8"), commands);
            assert_eq!(stops(&ran), [changed, 0, changed, changed + 1, changed - 1], "{machine} on {engine}");
        }
    }
}

#[test]
fn next_and_finish_pass_over_recursion_on_every_machine() {
    for (name, source, _, call) in RECURSIVE {
        let folder = folder_with(name, source);
        let line = 1 + source[..source.find(call).unwrap()].matches('\n').count();
        let ran = debug(&folder, name, &format!("break {line};continue;delete;next;finish;next 9"));
        let [at_call, after_call, returned, halted] = stops(&ran)[..] else { panic!("{}", ran.stdout) };

        // Only the outermost call of the routine has the stack as it is at the first stop.
        let mut guest = guest(&folder.path(name));
        let depth = |guest: &Guest| guest.register("depth").or(guest.register("SP"));
        let outside = (guest.run(1), depth(&guest)).1;
        guest.run(at_call - 1);
        let inside = depth(&guest);
        guest.run(after_call - at_call);
        assert!(depth(&guest) == inside && after_call > at_call + 20, "{}", ran.stdout);
        let next_line = line + 1 + source.lines().skip(line).position(|text| !text.is_empty()).unwrap();
        assert!(ran.stdout.contains(&format!("{name}:{next_line}\n")), "{}", ran.stdout);
        guest.run(returned - after_call);
        assert!(depth(&guest) == outside && halted - returned < 9, "{}", ran.stdout);
    }
}

#[test]
fn going_back_gives_the_state_of_a_run_to_that_step() {
    let folder = Folder::with(&[("game.asm", include_str!("../../examples/consolite/bricks.asm"))]);
    let look = |commands: &str| {
        let ran = debug(&folder, "game.asm --event 1e6:0=1,7e7:2=1", &format!("{commands};regs;mem 0x8000 192"));
        ran.stdout.split_once("  pc =").unwrap().1.to_owned()
    };
    assert_eq!(look("step 15e7;back 1e7;back;step 5;back 71e6"), look("step 69000004"));
    assert_eq!(look("step 8e7;back 2e7;step 3e7"), look("step 9e7"));
}

#[test]
fn a_change_lasts_until_going_back_past_it() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let commands = "step 2;set A = 100;set 0x200 1 2;step 3;back 3;regs a;mem 0x200 2;back;continue;regs A";
    let shown = debug(&folder, "sum.asm --set B=3", commands).stdout;
    assert!(shown.contains("  A = 100 (0x64)") && shown.contains("0x0200: 01 02"), "{shown}");
    assert!(shown.contains("halted with exit code 0, step 11") && shown.ends_with("  A = 6 (0x6)\n"), "{shown}");
}

#[test]
fn a_fault_can_be_mended_and_an_interrupt_meets_its_breakpoint() {
    let folder = Folder::with(&[("p.asm", "MOV handler q1\nDIV x y\nHLT\n#handler\nRET\n")]);
    let ran = debug(&folder, "p.asm -m fml --event 1:irq=1", "break handler;c;c;step;set x 1;set y 1;watch q2;c");
    let headlines: Vec<_> = ran.stdout.lines().filter_map(|line| Some(line.split_once(" at ")?.0)).skip(2).collect();
    assert_eq!(
        headlines,
        ["breakpoint 1, step 1", "faulted with divide_by_zero, step 2", "halted with exit code 0, step 4"]
    );
    ran.tells("the guest faulted with divide_by_zero");
}

#[test]
fn a_register_can_be_watched_and_an_image_is_listed_by_address() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    folder.davit("asm sum.asm -o sum.bin").exits(0);
    let ran = debug(&folder, "sum.bin -m consolite --set B=3", "watch A;c;c;delete 1;break 16;c;list 12");
    assert_eq!(stops(&ran), [2, 5, 10]);
    assert!(ran.stdout.contains("   0x000c | JNE 0x4\n*=>0x0010 | JMPI 0x10"), "{}", ran.stdout);
}

#[test]
fn a_script_may_have_a_byte_order_mark_and_a_due_interrupt_is_shown() {
    let folder = Folder::with(&[("p.asm", "MOV handler q1\nINC x\nHLT\n#handler\nRET\n")]);
    let ran = debug(&folder, "p.asm -m fml --event 1:irq=1", "\u{feff}step\r;break #handler;continue");
    assert_eq!((stops(&ran), ran.stdout.matches("an interrupt comes first").count()), (vec![1, 1], 1), "{ran:?}");
}

#[test]
fn next_and_finish_follow_returns_and_jumps_in_disguise() {
    // Each routine has four steps, of which the last returns.
    let cases = [
        ("consolite", "NOP\nCALL f\nNOP\nend:\nJMPI end\nf:\nPOP A\nMOVI B 0x4\nADD A B\nJMP A"),
        ("consolite", "NOP\nCALL f\nback:\nNOP\nend:\nJMPI end\nf:\nNOP\nPOP A\nNOP\nJMPI back"),
        ("consolite", "NOP\nCALL f\nNOP\nend:\nJMPI end\nf:\nMOVI A t\nPUSH A\nRET\nt:\nNOP\nRET"),
        ("fml", "INC y\nJSR f\n#back\nINC y\nHLT\n#f\nINC y\nINC y\nMOV back x\nJMP x"),
        ("fal", "MOV R7, 1f\nB f\n1:\nNOP\nHLT\nf:\nPUSH 2f\nPOP R1\nB R1\n2:\nB R7"),
    ];
    for (machine, source) in cases {
        let commands = "next;next;restart;step 2;finish;restart;step 4;finish;back;finish";
        let ran = debug(
            &Folder::with(&[("p.asm", source)]),
            &format!("p.asm -m {machine} --set {}", if machine == "fml" { "y=0" } else { "SP=200" }),
            commands,
        );
        assert_eq!(stops(&ran), [1, 6, 0, 2, 6, 0, 4, 6, 5, 6], "{source}");
    }
}

#[test]
fn a_name_that_fits_two_files_is_asked_about() {
    let main = "#include \"x/u.inc\"\n#include \"y/u.inc\"\n#include \"x/v.inc\"\n#include \"v.inc\"\n";
    let includes = ["x/u.inc", "y/u.inc", "x/v.inc", "v.inc"].map(|name| (name, "nop\n"));
    let folder = Folder::with(&[&includes[..], &[("m.asm", main)]].concat());
    let ran = debug(&folder, "m.asm -m v2mp", "break u.inc:1;list u.inc:1;break y/u.inc:1;break v.inc:1");
    assert_eq!(ran.stderr.replace('\\', "/"), "error: `u.inc` could be x/u.inc or y/u.inc; which one?\n".repeat(2));
    assert!(ran.stdout.contains("breakpoint 1 at 0x0002") && ran.stdout.contains("breakpoint 2 at 0x0006"), "{ran:?}");
}

#[test]
fn conditions_and_counts_choose_hits_in_both_directions() {
    // The loop has three steps, and begins at steps 1, 4, 7 and so on with B at 100, 99, 98.
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let run = |commands| stops(&debug(&folder, "sum.asm --set B=100", commands));
    assert_eq!(run("break next if B == 90 || B<=2 && C=1;c;c;c;rc;rc;rc"), [31, 295, 298, 295, 31, 0]);
    assert_eq!(
        run("break next;ignore 1 10;c;back 6;c;restart;c;c;cond 1 B+C<50;c;cond 1;c"),
        [31, 25, 31, 0, 31, 34, 157, 160]
    );
    assert_eq!(run("break next if B==0;next 4;step 3;watch A if A>1000;c"), [4, 7, 32]);
    assert_eq!(run("set 0x200 1 2;break next if word[0x200]==0x102 && [C+0x200]==2;c;restart;c"), [1, 0, 302]);
    let listed = debug(&folder, "sum.asm --set B=100", "b next if B<99;c;c;ignore 1 4;break").stdout;
    assert!(listed.ends_with("sum.asm:3, if B<99, hit 2 times, ignoring the next 4\n"), "{listed}");
}

#[test]
fn reads_and_writes_are_shown_with_the_instruction_that_made_them() {
    let folder = Folder::with(&[("p.asm", "#top\nMOV x $100\nMOV x $100\nMOV $100 y\nINC x\nJMP top\n")]);
    let ran =
        debug(&folder, "p.asm -m fml", "wwatch 100 if $value>0;c;c;delete;rwatch 99 3;break 5;c;rc;delete;watch 100;c");
    assert_eq!(stops(&ran), [6, 7, 8, 3, 6]);
    let lines = [
        "write watchpoint 1: [100]=1, step 7",
        "  wrote:   [100]=1 (was 0) by 0 (top), p.asm:2\n",
        "read watchpoint 2: [99]=0 1 0, breakpoint 3, step 8",
        "  read:    [100]=1 by 4 (top+4), p.asm:4\n",
    ];
    assert!(lines.iter().all(|line| ran.stdout.contains(line)), "{}", ran.stdout);
}

#[test]
fn a_backtrace_lists_the_calls_of_a_recursion_on_every_machine() {
    for (name, source, routine, _) in RECURSIVE {
        let commands = format!("break {routine};ignore 1 2;continue;bt;bt 1");
        let shown = debug(&folder_with(name, source), name, &commands).stdout;
        let frames: Vec<_> = shown.lines().filter(|line| line.starts_with('#')).collect();
        let inside = frames.iter().map(|line| line.contains(&format!(" in {routine} at ")));
        assert_eq!(inside.collect::<Vec<_>>(), [true, true, true, false, true, true], "{shown}");
        assert!(shown.ends_with("and 2 more; `backtrace 3` shows all\n"), "{shown}");
    }
}

#[test]
fn a_bad_command_is_explained_and_the_session_goes_on() {
    let cases = [
        ("jump", "unknown command `jump`"),
        ("break nowhere", "`nowhere` is not a number, a label or a register"),
        ("break nxt", "did you mean `next`?"),
        ("break other.asm:3", "no file `other.asm`"),
        ("break 99", "no code at or after line 99"),
        ("break 0xffffffffff", "no instruction can be at"),
        ("mem -1", "-1 is not an address"),
        ("mem 0xffff 2", "passes the end of memory"),
        ("watch 0 0", "the length must be 1 to"),
        ("set A 65536", "A must be 0 to 65535"),
        ("set 0 256", "a cell must be 0 to 255"),
        ("set A", "write it as `set REG VALUE"),
        ("step 0", "at least 1"),
        ("delete 4", "no breakpoint or watchpoint 4"),
        ("back", "at its start"),
        ("rc", "at its start"),
        ("break next if", "a condition compares two values"),
        ("break next if A", "and `A` does not"),
        ("break next if A==1 and B==2", "joined by `&&`"),
        ("break next if (A==1)", "without parentheses"),
        ("break next if A==nxt", "did you mean `next`?"),
        ("break next if [0x10000]==0", "passes the end of memory"),
        ("break next if [A]+1==0", "a whole side of a comparison"),
        ("break next if $value==0", "only a watchpoint on memory"),
        ("rwatch A", "write `[A]`"),
        ("condition 1 A==1", "no breakpoint or watchpoint 1"),
        ("ignore 1", "write it as `ignore NUMBER N`"),
    ];
    let commands = cases.map(|(command, _)| command).join(";") + ";step;quit;step";
    let ran = debug(&Folder::with(&[("sum.asm", SUM)]), "sum.asm", &commands);
    assert_eq!(ran.stderr.lines().count(), cases.len(), "{}", ran.stderr);
    ran.stderr.lines().zip(cases).for_each(|(line, (_, reason))| assert!(line.contains(reason), "{line}"));
    assert!(ran.stdout.contains("step 1 at") && !ran.stdout.contains("step 2 at"));
}

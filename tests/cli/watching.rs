//! Traces, profiles and animations.

use std::fs::File;

use davit::Program;

use crate::debug::{RECURSIVE, folder_with};
use crate::{Folder, SUM};

#[test]
fn a_trace_has_a_line_for_each_instruction_with_what_it_changed() {
    let source = "MOVI A 0x1234\nSTORI A 0xffff\nPUSH A\ndraw:\nCOLOR A\nPIXEL A B\n0xee";
    let ran = Folder::with(&[("p.asm", source)]).davit("run p.asm --set SP=0x100 --trace=- -q").exits(3);
    let lines: Vec<_> = ran.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let expected = [
        "1 0x0000 MOVI A 0x1234 A=4660",
        "2 0x0004 STORI A 0xffff [0x0000]=34 [0xffff]=12",
        "3 0x0008 PUSH A SP=258 [0x0102]=12 34",
        "4 0x000c (draw) COLOR A COLOR=52",
        "5 0x0010 (draw+4) PIXEL A B pixel(52,0)=0x34",
        "6 0x0014 (draw+8) 0xee000000 faults with bad_instruction",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn a_profile_counts_every_step_by_label_and_line() {
    let expected = "\
profile of 32 steps

steps    share  label
   30   93.75%  next
    1    3.12%  (no label)
    1    3.12%  done

steps    share  line
   10   31.25%  sum.asm:3  ADD A B
   10   31.25%  sum.asm:4  SUB B C
   10   31.25%  sum.asm:5  JNE next
    1    3.12%  sum.asm:1  MOVI C 0x1
    1    3.12%  sum.asm:7  JMPI done
";
    assert_eq!(Folder::with(&[("sum.asm", SUM)]).davit("run sum.asm --set B=10 --profile").exits(0).stderr, expected);
}

#[test]
fn watching_changes_no_result_and_stacks_follow_recursion_on_every_machine() {
    for (name, source, routine, _) in RECURSIVE {
        let folder = folder_with(name, source);
        let run = format!("run {name} --json --digest --max-steps 3000");
        let plain = folder.davit(&run).json();
        assert_eq!(folder.davit(&format!("{run} --folded alone")).json(), plain);
        assert_eq!(folder.davit(&format!("{run} --folded traced --trace=trace")).json(), plain);
        assert_eq!(folder.read("trace").lines().count(), plain["steps"]);

        let folded = folder.read("alone");
        assert_eq!(folded, folder.read("traced"));
        let stacks: Vec<_> = folded.lines().map(|line| line.split_once(' ').unwrap()).collect();
        assert_eq!(stacks.iter().map(|(_, steps)| steps.parse::<u64>().unwrap()).sum::<u64>(), plain["steps"]);
        assert!(stacks.iter().all(|(stack, _)| stack.split(';').skip(1).all(|frame| frame == routine)), "{folded}");
        assert!((5..40).contains(&stacks.len()), "{folded}");
    }
}

#[test]
fn an_interrupt_is_a_line_of_the_trace_and_a_frame_of_the_stack() {
    let folder = Folder::with(&[("p.asm", "#main\nMOV handler q1\nINC x\nHLT\n#handler\nINC y\nRET\n")]);
    for (trace, shown) in [("", ""), ("--trace", "interrupt, to 4 (handler)")] {
        let ran = folder.davit(&format!("run p.asm -m fml --event 1:irq=1 -q --folded - {trace}")).tells(shown);
        assert_eq!(ran.stdout, "main 3\nmain;handler 2\n");
    }
}

#[test]
fn each_frame_of_an_animation_is_the_screen_at_its_time() {
    let source = include_str!("../../examples/consolite/bricks.asm");
    let folder = Folder::with(&[("game.asm", source)]);
    folder.davit("run game.asm --event 3e6:0=1 --max-steps 1e7 --gif game.gif").exits(4);
    let mut guest = Program::assemble(source).unwrap().guest();
    guest.schedule(davit::Event::Input { step: 3_000_000, input: 0, value: 1 }).unwrap();

    let mut decoder = gif::DecodeOptions::new().read_info(File::open(folder.path("game.gif")).unwrap()).unwrap();
    assert_eq!(decoder.global_palette().unwrap()[3 * 0xff..], [224, 224, 192]);
    let (mut canvas, mut hundredths, mut frames) = (vec![0; 256 * 192], 0, 0);
    while let Some(frame) = decoder.read_next_frame().unwrap() {
        for (y, row) in (usize::from(frame.top)..).zip(frame.buffer.chunks(frame.width.into())) {
            canvas[y * 256 + usize::from(frame.left)..][..row.len()].copy_from_slice(row);
        }
        guest.run((hundredths + 2) * 100_000 - guest.steps());
        assert!(canvas == guest.screen().unwrap(), "frame {frames} differs");
        (hundredths, frames) = (hundredths + u64::from(frame.delay), frames + 1);
    }
    assert!(hundredths == 200 && (30..40).contains(&frames), "{frames} frames in {hundredths}");
}

#[test]
fn outputs_that_cannot_be_made_are_refused_before_the_run() {
    let folder = Folder::with(&[("sum.asm", SUM), ("p.fal", "HLTG")]);
    folder.davit("run p.fal --gif a.gif").exits(2).tells("--gif needs a screen, and fal has none");
    folder.davit("run sum.asm --trace=sum.asm").exits(2).tells("would overwrite");
    folder.davit("run sum.asm --profile=a --folded a").exits(2).tells("would overwrite");
    folder.davit("run sum.asm --json --folded -").exits(2).tells("nothing else can go to standard output");
    folder.davit("play p.fal").exits(2).tells("`play` needs a screen, and fal has none");
    folder.davit("play sum.asm --record sum.asm").exits(2).tells("would overwrite");
    assert_eq!(folder.read("sum.asm"), SUM);
}

#[test]
fn no_output_takes_the_place_of_any_input() {
    let files =
        [("sum.asm", SUM), ("in.bin", "12"), ("keys.txt", "space 0"), ("p.asm", "#include \"i\""), ("i", "sig")];
    let folder = Folder::with(&files);
    folder.davit("asm sum.asm -o sum.bin").exits(0);
    for arguments in [
        "run sum.bin -m consolite --screenshot sum.bin",
        "run sum.asm --load 0x100=in.bin --profile=in.bin",
        "disasm p.asm -m v2mp -o i",
        "compile sum.asm --train-load 0x100=in.bin -o in.bin",
        "play sum.asm --record keys.txt",
    ] {
        folder.davit(arguments).exits(2).tells("would overwrite");
    }
    folder.pipe("screenshot sum.bin", "debug sum.bin -m consolite").tells("would overwrite");
    files.iter().for_each(|&(name, text)| assert_eq!(folder.read(name), text));
}

#[test]
fn slips_get_advice_that_fits_them() {
    let folder =
        Folder::with(&[("sum.asm", SUM), ("game.jsonl", r#"{"id": "a", "seed": 1}"#), ("none.asm", "; nothing")]);
    folder.davit("run --trace out sum.asm").exits(2).tells("--trace=FILE");
    folder.davit("compile sum.asm --set A=1 -o sum").exits(2).tells("--train-set");
    folder.davit("asm game.jsonl -o game.bin").exits(2).tells("`davit batch` runs them");
    folder.davit("run none.asm -m consolite").exits(2).tells("the program is empty");
    folder.davit("asm sum.asm -o absent/").exits(2).tells("cannot write absent/");
}

#[test]
#[cfg(target_os = "linux")]
fn with_no_display_play_points_to_what_needs_none() {
    let folder = Folder::with(&[("sum.asm", SUM)]);
    let output = folder.command("play sum.asm --record game.jsonl").env_remove("DISPLAY").output().unwrap();
    crate::Ran::from(output).exits(2).tells("no display").tells("--gif").tells("--record");
    assert!(!folder.path("game.jsonl").exists());
}

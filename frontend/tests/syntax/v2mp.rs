use davit_frontend::kit::Files;
use davit_frontend::{Loader, Program};

use crate::support::{assemble, check_diagnostics, folder, on, refusal};

fn words_of(program: &Program) -> Vec<u16> {
    program.image.bytes.as_chunks().0.iter().map(|&word| u16::from_le_bytes(word)).collect()
}

fn words(source: &str) -> Vec<u16> {
    words_of(&assemble("v2mp", source))
}

#[test]
fn fields_and_numbers_encode() {
    let source = "sub 2 2 0b11\nmul 1 1 1-2\nshft 1 1 -1\nbitw 3 3 2 1 0xC\nldst 1 2\nstk 1 9\nword 0x1ffffffff";
    assert_eq!(words(source), [0x2a03, 0x3efe, 0x651f, 0x7fac, 0x9c00, 0xa809, 0xffff]);
}

#[test]
fn the_four_selectors() {
    let source =
        format!("{}:here\nword <:here\nword >:here\nword ~ :here\nword ~+:here\nword +~:here", "nop\n".repeat(130));
    assert_eq!(words(&source)[130..], [1, 4, 0xfffd, 4, 5]);
}

#[test]
fn a_comment_is_a_blank_even_across_lines_and_a_nul_ends_the_file() {
    assert_eq!(words("word/* é\n*/1 // /*\n/*/word 2\n\0bad"), [1, 2]);
}

#[test]
fn expressions_follow_c() {
    let cases = [("7 - 2 - 1", 4), ("1 | 2 ^ 7 & 5 << 1 + 0 * 9", 1), ("-9 / 2 * 10 + -9 % 2", -41), ("~-N >> 1", 2)];
    for (expression, value) in cases.into_iter().chain([("(1 << 31) / -1 >> 30", -2)]) {
        assert_eq!(words(&format!("#const N 5\nword ({expression})")), [value as i16 as u16], "{expression}");
    }
}

#[test]
fn macro_arguments_are_pasted_and_read_again() {
    let source = "#macro ID(x) {x}
        #macro HEX(a, b) 0x{a}{b}
        #begin_macro WAIT(n)
        :w_{n}
        word >:w_{n}
        #end_macro
        #const K ID(HEX(1, f))
        #alias PAUSE WAIT
        #alias HERE :here
        #alias LOW >HERE
        word K
        ID(word) ID(HEX)(, 2)
        ID(PAUSE(a))
        ID(WAIT)(b)
        HERE
        word LOW";
    assert_eq!(words(source), [0x1f, 2, 4, 6, 8]);
}

#[test]
fn calls_nest_exactly_64_deep() {
    let nested = |depth: usize, before: &str, inner: &str| {
        format!("#macro I(x) {{x}}\n{before}{}{inner}{}", "I(".repeat(depth), ")".repeat(depth))
    };
    for (before, inner) in [("", "word 1"), ("word ", "1")] {
        assert_eq!(words(&nested(64, before, inner)), [1]);
        assert!(refusal("v2mp", &nested(65, before, inner)).contains("limit of 64\n --> main.asm:2:"));
    }
}

#[test]
fn warnings_still_give_an_image() {
    let program = check_diagnostics(
        "v2mp",
        ":top
         :top <<= defined twice
         add 0 0 257 <<= must be 0 to 255
         add 0 1 9 <<= assembled as 0
         asgn 3 3 ~:top <<= bits are kept
         div 0 1 0 256 <<= divides by 0
         :last <<= no instruction follows
         /* open <<= end of the file",
    );
    assert_eq!(words_of(&program.unwrap()), [0x1001, 0x1100, 0x5ffd, 0x4400]);
}

#[test]
fn every_error_is_reported_with_a_hint() {
    check_diagnostics(
        "v2mp",
        "#const SIZE 4
         #const SIZE 5 <<= defined twice
         #const nop 1 <<= is a mnemonic
         #alias SUM (1 + 2) <<= expected one number, label
         #define A 1 <<= use `#const`
         #macro M(a) add {b} <<= no parameter `b`
         #macro BAD(r) ldst 0 {r}
         BAD(4) <<= in this line of the macro
         BAD(1, 2) <<= takes 1 argument, but has 2
         add 0, 0, 1 <<= drop the commas
         add R0 R0 1 <<= registers are numbers
         add 0 0 SIZE * 2 <<= goes in round brackets
         add 0 0 (SIEZ) <<= did you mean `SIZE`?
         add 0 0 (1 % 0) <<= division by zero
         add 0 /* <<= must be 0 to 3
             */ 4 0
         asgn 3 3 1 <<= is reserved
         top: <<= write `:top`
         :top
         cbx 0 0 :top <<= needs a selector
         cbx 0 0 ~:tpo <<= did you mean `top`?
         cbx 1 0 ~:top <<= must be 0
         SIG <<= did you mean `sig`?",
    );
}

#[test]
fn includes_are_relative_to_their_file_and_read_once() {
    let root = folder(&[
        ("main.asm", "#include \"lib/a.inc\"\n#include \"lib/../lib/b.inc\"\nword 3"),
        ("lib/a.inc", "#include \"b.inc\"\n#include \"../main.asm\"\nword 2"),
        ("lib/b.inc", "\u{feff}word 1\r\n"),
    ]);
    assert_eq!(words_of(&on("v2mp").path(&root.path().join("main.asm")).unwrap()), [1, 2, 3]);
}

#[test]
fn an_error_in_an_include_shows_the_chain() {
    let root = folder(&[("a.inc", "nop\n#include \"b.inc\""), ("b.inc", "\n\n bad")]);
    let text = on("v2mp").source("main.asm", "#include \"a.inc\"\nworse", root.path()).unwrap_err().to_string();
    let places =
        text.lines().filter(|line| line.contains("-->")).filter_map(|line| line.rsplit(['/', '\\', ' ']).next());
    assert_eq!(places.collect::<Vec<_>>(), ["b.inc:3:2", "a.inc:2:11", "main.asm:1:11", "main.asm:2:1"]);
}

#[test]
fn an_include_cannot_leave_the_confinement() {
    let root = folder(&[("in/ok.inc", "nop"), ("secret.inc", "password")]);
    let inside = root.path().join("in");
    let files = Files::confined_to(&inside).unwrap();
    let load = |name: &str| Loader { files: &files, ..on("v2mp") }.source("", &format!("#include \"{name}\""), &inside);
    assert!(load("ok.inc").is_ok());
    let text = load("../secret.inc").unwrap_err().to_string();
    assert!(text.contains("outside the folder") && !text.contains("password"), "{text}");
}

#[test]
fn disassembly_labels_near_and_far_jumps() {
    let text = assemble("v2mp", "nop\n:a\nasgn 2 2 0\nshft 2 2 8\nadd 2 2 2\nasgn 2 3 0\nsub 3 3 ~+:a").disassemble();
    for wanted in ["asgn 2 2 <:loc_0002", "add 2 2 >:loc_0002", "sub 3 3 ~+:loc_0002"] {
        assert!(text.contains(wanted), "{text}");
    }
}

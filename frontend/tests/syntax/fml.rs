use std::path::Path;

use davit_frontend::Loader;

use crate::support::{assemble, check_diagnostics, on};

/// The image file, with spaces for its line ends.
fn file(source: &str) -> String {
    String::from_utf8(assemble("fml", source).image_file()).unwrap().trim().replace('\n', " ")
}

#[test]
fn every_mode_encodes() {
    assert_eq!(
        file("NOP\nMOV -3 q2\nMUL $7 $8\nLES s 9\nXOR $x $y\nDEC y\nRET"),
        "0 0 76 ~3 555 7 8 2082 9 8043 201 60000"
    );
    assert_eq!(file(":+4\n: ~5 % five\n:-9223372036854775808"), "0 4 ~5 ~9223372036854775808");
    assert_eq!(file(""), "0");
}

#[test]
fn values_follow_the_last_cell_in_order() {
    assert_eq!(file("@b\n#top\nMOV $a x\nMOV y b\n@a\nJMP top\n#end\n#too"), "0 5 7 51 6 10006 0");
}

#[test]
fn any_word_is_a_name() {
    assert_eq!(
        file("HLT\n#%p\nJMP %p % back\n#50\nNOT $50\nNOT $51\nNOT 50"),
        "0 100000 10006 1 9005 3 9005 51 9006 50"
    );
}

#[test]
fn add_of_a_name_and_a_number_pushes_the_sum() {
    assert_eq!(file("ADD 2 t\nADD t -1\n#t"), "0 26 6 26 3");
}

#[test]
fn text_after_digits_is_ignored_with_a_warning() {
    let program = check_diagnostics("fml", ":0x1f <<= is read as 0\nNOT -4th <<= is read as -4").unwrap();
    assert_eq!(program.image_file(), b"0\n0\n9006\n~4\n");
}

#[test]
fn a_disassembly_carries_its_base_unless_another_is_asked_for() {
    let at = |base, source: &str| Loader { base, ..on("fml") }.source("", source, Path::new("")).unwrap();
    let text = at(Some(40), "#top\nJMP top").disassemble();
    assert_eq!(at(None, &text).image_file(), b"40\n10006\n40\n");
    assert_eq!(at(Some(0), &text).image_file(), b"0\n10006\n0\n");
}

#[test]
fn images_are_read_leniently_and_refused_with_a_position() {
    let read = |file: &str| on("fml").image("a.fml", file.as_bytes()).map_err(|error| error.to_string());
    assert_eq!(read("\u{feff} 7 \r\n\r\n-1\n+2\n~3").unwrap().image_file(), b"7\n~1\n2\n~3\n");
    assert_eq!(read("0\n1\n  2x\n").unwrap_err(), "a.fml:3:3: bad fml image: expected one decimal number, found `2x`");
    assert!(read("0\n9223372036854775808").unwrap_err().contains("does not fit 64 bits"));
    assert!(read("~1\n0").unwrap_err().contains("the base must be"));
    assert!(read("#start\nHLT").unwrap_err().contains("name it .asm"));
    assert!(read("\n").unwrap_err().contains("empty"));
}

#[test]
fn every_error_is_reported_with_a_hint() {
    check_diagnostics(
        "fml",
        "@total
         MOV x, y <<= drop the commas
         MOV x 5 <<= needs a place to write to
         SUB total 1 <<= only one operand may be a bare
         MOV q1 x <<= can only be written
         INC s <<= expected `x` or `y`
         NOT $s <<= the stack cannot give an address
         NOT $totl <<= did you mean `total`?
         NOT 0x10 <<= write `16`
         NOT X <<= registers are lower case
         loop: <<= a label is written `#loop`
         HLT ; done <<= a comment starts with `%`
         #total <<= defined twice
         # <<= expected a name
         :9223372036854775808 <<= out of range
         ADD total 9223372036854775807 <<= the sum is out of range",
    );
}

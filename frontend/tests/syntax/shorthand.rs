use std::path::Path;

use davit_frontend::Loader;

use crate::support::{assemble, check_diagnostics, on};

fn bytes(source: &str) -> Vec<u8> {
    assemble("shorthand", source).image.bytes
}

#[test]
fn every_form_encodes() {
    assert_eq!(bytes("lc r3 -2\nlc 1 0x_f_f\nlc R2 010"), [0x30, 0xfe, 0x10, 0xff, 0x20, 10]);
    assert_eq!(bytes("cpy r1 r2\ncpy r1 r2 -1\nxor r1 r2 r3\nnot r4 r5"), [0x11, 2, 0x11, 0xf2, 0x16, 0x32, 9, 0x54]);
    assert_eq!(bytes("ld r0 r6\nst r0 r6 r2\nsbc r9\nsys 15\n.byte -1 7"), [7, 0x76, 8, 0x26, 0x9b, 0xff, 0xff, 7]);
    assert_eq!(bytes("top:\nb on\non:\nbge r1 r2 top"), [0x79, 2, 0x69, 0xfe, 0x21]);
}

#[test]
fn calls_and_returns_carry_the_count_of_their_subroutine() {
    assert_eq!(bytes("js f\njss g\nf: 3\ninner:\nret\ng: 0\nret"), [0x3c, 5, 0, 0x0d, 3, 0x3e, 0x0e]);
    assert_eq!(bytes("rom = 0x1234,7\njs rom"), [0x7c, 0x34, 0x12]);
    assert_eq!(bytes("f: 1\nret\nf = 0,9\nret"), [0x9e, 0x9e]);
}

#[test]
fn the_nearest_definition_above_counts_or_else_the_last() {
    assert_eq!(bytes("adc a\na = r1\nadc a\na = r2\nadc a\na = r3"), [0x3a, 0x1a, 0x2a]);
    assert_eq!(bytes("x:\njs x\nx:"), [0x0c, 3, 0]);
}

#[test]
fn a_register_is_an_alias_then_a_number_then_a_symbol() {
    assert_eq!(
        bytes("rate = r7\nadc rate\nn = r5\nadc rn\nr1 = r9\nadc r1\nadc r\nk = 4\nadc k"),
        b"\x7a\x5a\x1a\x0a\x4a"
    );
}

#[test]
fn the_base_moves_labels_but_not_symbols() {
    let at = |base| Loader { base: Some(base), ..on("shorthand") }.source("", "f:\njs f\ns = 5\njs s", Path::new(""));
    assert_eq!(at(0x1ff).unwrap().image.bytes, [0x0c, 0xff, 1, 0x0c, 5, 0]);
    assert_eq!(at(65_536).unwrap_err().to_string(), "base must be 0 to 65535 on shorthand, not 65536");
}

#[test]
fn a_branch_reaches_exactly_a_signed_byte() {
    assert_eq!(bytes("t = 127\nb t\nu = -126\njss u"), [0x79, 0x7f, 0x0d, 0x80]);
    check_diagnostics("shorthand", "t = 128\nb t <<= must be -128 to 127\nu = -127\njss u <<= `js` reaches any");
}

#[test]
fn every_error_is_reported_with_a_hint() {
    check_diagnostics(
        "shorthand",
        "count = r1
         ret <<= not in a subroutine
         add r0, r1, r2 <<= drop the commas
         adc cuont <<= did you mean `count`?
         adc r16 <<= must be r0 to r15
         lc r0 256 <<= must be -128 to 255
         lc r0 0b11 <<= write `3`
         cpy r0 r1 -8 <<= must be -7 to 15
         st r0 r15 <<= no register after r15
         mov r0 r1 <<= `cpy` copies
         b 12 <<= never a number
         top: sys 0 <<= next line
         bad = r99
         adc bad <<= is not a register
         big: 16
         js big <<= must be 0 to 15
         ld r0 <<= takes 2 or 3 operands",
    );
}

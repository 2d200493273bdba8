//! Source maps and listings.

use crate::support::{assemble, folder, on};

#[test]
fn an_address_leads_to_its_line_and_nearest_label_and_back() {
    let map = assemble("consolite", "NOP\nloop:\n; why\n  PUSH A ; first\r\n0x0102030405\n").map;
    let location = map.locate(6).unwrap();
    assert_eq!((location.line.to_string(), location.line.text), ("main.asm:4".to_owned(), "  PUSH A ; first"));
    assert_eq!(map.locate(15).unwrap().addresses, 8..16);
    assert_eq!(map.locate(16), None);
    assert_eq!((map.nearest_label(0), map.nearest_label(9)), (None, Some(("loop", 5))));
    assert_eq!((map.label("loop"), map.label("Loop")), (Some(4), None));
    assert_eq!([2, 5, 6].map(|line| map.addresses_of_line(None, line)), [vec![4], vec![8], vec![]]);
}

#[test]
fn code_from_a_macro_has_the_line_of_the_call_and_of_the_body() {
    let root = folder(&[("lib/m.inc", "#begin_macro TWO()\nnop\nsig\n#end_macro")]);
    let map = on("v2mp").source("main.asm", "#include \"lib/m.inc\"\nTWO()\nTWO()", root.path()).unwrap().map;
    let location = map.locate(6).unwrap();
    assert_eq!((location.line.number, location.in_macro.unwrap().text), (3, "sig"));
    assert_eq!(map.addresses_of_line(None, 3), [4]);
    assert_eq!(map.addresses_of_line(Some("m.inc"), 3), [2, 6]);
}

#[test]
fn a_listing_has_address_encoding_and_source() {
    let listing = assemble("shorthand", "top:\n  lc r1 5 ; five\n\n  bne r0 r1 top\n; end").listing(false);
    let wanted = [
        "                  1  top:",
        "0x0000  10 05     2    lc r1 5 ; five",
        "                  3",
        "0x0002  59 fe 10  4    bne r0 r1 top",
        "                  5  ; end",
    ];
    assert_eq!(listing.lines().collect::<Vec<_>>(), wanted);
}

#[test]
fn a_listing_shows_what_a_macro_made() {
    let listing = assemble("v2mp", "#macro INC(r) add {r} {r} 1\nINC(2)").listing(false);
    let wanted = ["              2  INC(2)", "0x0000  1a01  +          add 2 2 1"];
    assert_eq!(listing.lines().skip(1).collect::<Vec<_>>(), wanted);
}

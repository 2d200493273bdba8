//! Random input for the property tests. When one fails, proptest shrinks it to the least damage that still does.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::{Value, json};

/// Tries a property on the same inputs in every run.
#[track_caller]
pub fn for_all<S: Strategy>(cases: u32, inputs: S, property: impl Fn(S::Value)) {
    let config =
        ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() };
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        property(input);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}

/// Any bytes, but often small ones and zeros, which make valid instructions and targets within the image.
pub fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let small = || (any::<u8>(), 0..4u8).prop_map(|(byte, shift)| byte >> shift);
    let with_zeros = |quarters: u32| vec(prop_oneof![quarters => Just(0), 4 - quarters => small()], 0..120);
    prop_oneof![vec(any::<u8>(), 0..120), with_zeros(1), with_zeros(2), with_zeros(3)]
}

#[rustfmt::skip]
pub const SPLINTERS: &[&str] = &[
    "\n", "\n", "\r", " ", "\0", "\u{a0}", "é", "\u{1f600}", "\u{feff}", ":", ",", ";", "#", "@", "$", "%", "=", "[", "]",
    "(", ")", "{", "}", "/*", "*/", "//", "\"", "~", "~+", "<", ">>", "-", "+", "_", "0x", "0b", "1f", "$0", "r", "{to}",
    "0", "16", "65536", "2147483648", "9223372036854775807", "999999999999999999999999999999999999999999",
    "\n#macro m 1\n", "\n#endm\n", "\n#def ", "\n#const ", "\n#alias ", "\n#macro M(to) ", "M(", "\n#begin_macro B()\n",
    "\n#end_macro\n", "\n.byte ", "\n.unpadded ", "\nlast_byte ", "%davit-base ",
];

/// Replaces a few bytes of a file.
#[derive(Clone, Debug)]
pub struct Edit {
    at: Index,
    removed: usize,
    inserted: Insertion,
}

#[derive(Clone, Debug)]
enum Insertion {
    Nothing,
    Byte(u8),
    Splinter(&'static str),
    Copy { from: Index, len: usize },
}

pub fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let inserted = prop_oneof![
        1 => Just(Insertion::Nothing),
        1 => any::<u8>().prop_map(Insertion::Byte),
        4 => select(SPLINTERS).prop_map(Insertion::Splinter),
        2 => (any::<Index>(), 1..40usize).prop_map(|(from, len)| Insertion::Copy { from, len }),
    ];
    vec((any::<Index>(), 0..8usize, inserted).prop_map(|(at, removed, inserted)| Edit { at, removed, inserted }), 1..12)
}

pub fn edited(original: &[u8], edits: &[Edit]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for edit in edits {
        let at = edit.at.index(bytes.len() + 1);
        let new = match edit.inserted {
            Insertion::Nothing => Vec::new(),
            Insertion::Byte(byte) => vec![byte],
            Insertion::Splinter(text) => text.into(),
            Insertion::Copy { from, len } => original[from.index(original.len())..].iter().copied().take(len).collect(),
        };
        bytes.splice(at..(at + edit.removed).min(bytes.len()), new);
    }
    bytes
}

/// Replaces a value anywhere in a document, so that the damage gets past the parser.
#[derive(Clone, Debug)]
pub struct Replacement {
    /// The child to go to at each level, up to the first `None` or leaf.
    path: Vec<Option<Index>>,
    with: Index,
}

pub fn replacements() -> impl Strategy<Value = Vec<Replacement>> {
    let path = vec(prop::option::weighted(11.0 / 12.0, any::<Index>()), 12);
    vec((path, any::<Index>()).prop_map(|(path, with)| Replacement { path, with }), 1..4)
}

pub fn replaced(clean: &Value, replacements: &[Replacement]) -> Value {
    let mut json = clean.clone();
    for Replacement { path, with } in replacements {
        replace(&mut json, path, *with);
    }
    json
}

fn replace(json: &mut Value, path: &[Option<Index>], with: Index) {
    let mut children: Vec<&mut Value> = match json {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(members) => members.values_mut().collect(),
        _ => Vec::new(),
    };
    if let ([Some(child), rest @ ..], false) = (path, children.is_empty()) {
        return replace(children.swap_remove(child.index(children.len())), rest, with);
    }
    let odd = json!([null, false, 0, 1, -1, 2.5, 65536, i32::MIN, u64::MAX, 1e308, -1e308, "", [], {}, [json, json]]);
    *json = with.get(odd.as_array().unwrap()).clone();
}

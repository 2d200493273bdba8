//! Which keys drive which inputs.

use std::collections::BTreeMap;

use minifb::Key::{self, *};

use super::keys;

/// The keys of inputs 0 to 8 in the original emulator.
const ORIGINAL: [Key; 9] = [Space, Up, Left, Down, Right, W, A, S, D];

const FIRST_GAMEPAD_INPUT: u16 = 46;

/// B, Y, Select, Start, Up, Down, Left, Right, A, X, L and R.
const GAMEPADS: [[Key; 12]; 2] =
    [[K, J, RightShift, Enter, Up, Down, Left, Right, L, I, U, O], [G, F, Q, E, W, S, A, D, H, T, R, Y]];

/// The key of each input.
#[derive(Debug, PartialEq, Eq)]
pub struct Keymap(BTreeMap<u16, Key>);

/// A line of a keymap file whose key does not exist.
#[derive(Debug, PartialEq, Eq)]
pub struct UnknownKey<'a> {
    pub line: usize,
    pub name: &'a str,
}

impl Default for Keymap {
    fn default() -> Keymap {
        Keymap((0..).zip(ORIGINAL).chain((FIRST_GAMEPAD_INPUT..).zip(GAMEPADS.into_iter().flatten())).collect())
    }
}

impl Keymap {
    /// Reads lines of `KEYNAME INPUT`. Like the original, it skips any other line.
    pub fn parse(text: &str) -> (Keymap, Vec<UnknownKey<'_>>) {
        let (mut map, mut unknown) = (BTreeMap::new(), Vec::new());
        for (line, text) in (1..).zip(text.split(if text.contains('\n') { '\n' } else { '\r' })) {
            let mut words = text.split_whitespace();
            let (Some(name), Some(Ok(input))) = (words.next(), words.next().map(str::parse)) else { continue };
            match keys::named(name) {
                Some(key) => _ = map.insert(input, key),
                None => unknown.push(UnknownKey { line, name }),
            }
        }
        (Keymap(map), unknown)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The inputs that `key` drives.
    pub fn inputs(&self, key: Key) -> impl Iterator<Item = u16> {
        self.0.iter().filter(move |&(_, &other)| other == key).map(|(&input, _)| input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_has_the_original_keys_and_two_gamepads() {
        let inputs = |key| Keymap::default().inputs(key).collect::<Vec<_>>();
        assert_eq!([Space, Up, Right, Enter].map(inputs), [vec![0], vec![1, 50], vec![4, 53], vec![49]]);
        assert_eq!([W, D, Y].map(inputs), [vec![5, 62], vec![8, 65], vec![69]]);
    }

    #[test]
    fn a_file_is_read_as_the_original_reads_it() {
        let text = "space 1\r\n\nspace\t2\nUp 3\nF12 3\nwhat\nLeft x\nLeft 65536\nF13 4\nKP_8 5\nQ 6\n";
        let (keymap, unknown) = Keymap::parse(text);
        assert_eq!(keymap.0, [(1, Space), (2, Space), (3, F12), (5, NumPad8), (6, Q)].into());
        assert_eq!(unknown, [UnknownKey { line: 9, name: "F13" }]);
        assert_eq!(Keymap::parse("space\u{a0}0\rx 2\r").0.0, [(0, Space), (2, X)].into());
    }
}

//! Keys by their X11 keysym names, which keymap files use on every system.

use minifb::Key::{self, *};

use crate::cli::text::did_you_mean;

#[rustfmt::skip]
const LETTERS: [Key; 26] = [A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S, T, U, V, W, X, Y, Z];
const DIGITS: [Key; 10] = [Key0, Key1, Key2, Key3, Key4, Key5, Key6, Key7, Key8, Key9];
const KEYPAD: [Key; 10] = [NumPad0, NumPad1, NumPad2, NumPad3, NumPad4, NumPad5, NumPad6, NumPad7, NumPad8, NumPad9];
const FUNCTIONS: [Key; 12] = [F1, F2, F3, F4, F5, F6, F7, F8, F9, F10, F11, F12];

#[rustfmt::skip]
const OTHERS: &[(&str, Key)] = &[
    ("space", Space), ("Return", Enter), ("Tab", Tab), ("BackSpace", Backspace), ("Escape", Escape),
    ("Up", Up), ("Down", Down), ("Left", Left), ("Right", Right),
    ("Insert", Insert), ("Delete", Delete), ("Home", Home), ("End", End), ("Menu", Menu), ("Pause", Pause),
    ("Page_Up", PageUp), ("Prior", PageUp), ("Page_Down", PageDown), ("Next", PageDown),
    ("Shift_L", LeftShift), ("Shift_R", RightShift), ("Control_L", LeftCtrl), ("Control_R", RightCtrl),
    ("Alt_L", LeftAlt), ("Alt_R", RightAlt), ("Super_L", LeftSuper), ("Super_R", RightSuper),
    ("Caps_Lock", CapsLock), ("Num_Lock", NumLock), ("Scroll_Lock", ScrollLock),
    ("apostrophe", Apostrophe), ("quoteright", Apostrophe), ("grave", Backquote), ("quoteleft", Backquote),
    ("comma", Comma), ("period", Period), ("semicolon", Semicolon), ("minus", Minus), ("equal", Equal),
    ("slash", Slash), ("backslash", Backslash), ("bracketleft", LeftBracket), ("bracketright", RightBracket),
    ("KP_Add", NumPadPlus), ("KP_Subtract", NumPadMinus), ("KP_Multiply", NumPadAsterisk), ("KP_Divide", NumPadSlash),
    ("KP_Enter", NumPadEnter), ("KP_Decimal", NumPadDot), ("KP_Delete", NumPadDot), ("KP_Insert", NumPad0),
    ("KP_End", NumPad1), ("KP_Down", NumPad2), ("KP_Next", NumPad3), ("KP_Page_Down", NumPad3), ("KP_Left", NumPad4),
    ("KP_Begin", NumPad5), ("KP_Right", NumPad6), ("KP_Home", NumPad7), ("KP_Up", NumPad8), ("KP_Prior", NumPad9),
    ("KP_Page_Up", NumPad9),
];

/// The key with this name. A letter may have either case.
pub fn named(name: &str) -> Option<Key> {
    match *name.as_bytes() {
        [letter] if letter.is_ascii_alphabetic() => Some(LETTERS[usize::from(letter.to_ascii_lowercase() - b'a')]),
        [digit @ b'0'..=b'9'] => Some(DIGITS[usize::from(digit - b'0')]),
        [b'K', b'P', b'_', digit @ b'0'..=b'9'] => Some(KEYPAD[usize::from(digit - b'0')]),
        [b'F', b'1'..=b'9', ..] => FUNCTIONS.get(name[1..].parse::<usize>().ok()? - 1).copied(),
        _ => OTHERS.iter().find(|(other, _)| *other == name).map(|&(_, key)| key),
    }
}

/// A question about the name that was probably meant.
pub fn suggestion(name: &str) -> Option<String> {
    did_you_mean(if name.eq_ignore_ascii_case("enter") { "return" } else { name }, OTHERS.iter().map(|&(name, _)| name))
}

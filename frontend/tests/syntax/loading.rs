//! Finding the machine, and files as people save them.

use std::fs;
use std::path::Path;

use davit_frontend::{LoadError, Loader, Program};

use crate::support::{examples, folder, on};

fn load(name: &str, bytes: impl AsRef<[u8]>) -> Result<Program, LoadError> {
    Loader::default().contents(Path::new(name), bytes.as_ref())
}

#[test]
fn each_example_is_found_as_source_and_as_image() {
    for (machine, path) in examples() {
        let program = Loader::default().contents(&path.with_extension("asm"), &fs::read(&path).unwrap()).unwrap();
        assert!(program.machine == machine && program.warnings.is_empty(), "{path:?}");
        for name in ["out.bin", "out"] {
            let again = load(name, program.image_file()).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            assert!(again.machine == machine && again.image == program.image, "{path:?}");
        }
    }
}

#[test]
fn each_example_gives_the_same_image_however_it_is_saved() {
    for (_, path) in examples() {
        let clean = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect();
        let (first_line, rest) = clean.split_once('\n').unwrap();
        let variants: [Vec<u8>; 10] = [
            format!("\u{feff}{clean}").into(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
            [first_line.as_bytes(), b" \x93caf\xe9\x94\n", rest.as_bytes()].concat(),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', "\r").into(),
            clean.replace(' ', "\t").replace('\n', " \t\n").into(),
            clean.replace(' ', "\u{a0}").into(),
            clean.bytes().map(|byte| if byte == b' ' { 0xa0 } else { byte }).collect(),
            clean.trim_end().into(),
        ];
        let wanted = Loader::default().path(&path).unwrap().image;
        for (index, variant) in variants.iter().enumerate() {
            let program = Loader::default().contents(&path, variant).unwrap_or_else(|error| panic!("{index}: {error}"));
            assert!(program.image == wanted, "{path:?}, variant {index}");
        }
    }
}

#[test]
fn a_source_that_fits_several_machines_names_them() {
    let text = load("a.asm", "HLT").unwrap_err().to_string();
    assert!(text.starts_with("cannot tell which machine a.asm is for: it fits fal and fml"), "{text}");
    assert_eq!(load("a.FAL", "HLT").unwrap().machine.name(), "fal");
    assert!(matches!(load("a.asm", ""), Err(LoadError::Ambiguous { .. })));
    assert!(matches!(load("a.bin", [0xff; 7]), Err(LoadError::Ambiguous { .. })));
}

#[test]
fn a_source_that_fits_none_shows_the_errors_of_the_closest() {
    let cases = [
        ("consolite", "MOVI A, 1\nADD A, A\nPUSH A"),
        ("shorthand", "lc r0, 1\nadd r0, r0, r0\nsys 0"),
        ("fal", "MOV R1, 1\nCMP R1, R2\nBZ nowhere"),
        ("fml", "#top\nMOV 1 x\nJMP tpo"),
        ("v2mp", "#const N 1\nasgn 0 0 M\nsig"),
    ];
    for (machine, source) in cases {
        let error = load("a.asm", source).unwrap_err();
        assert!(matches!(error, LoadError::NoMachine { closest, .. } if closest == machine), "{error}");
        assert!(
            error.render(false).starts_with("error: no machine fits a.asm") && error.to_string().contains("a.asm:")
        );
        assert!(error.render(true).contains('\x1b') && !error.render(false).contains('\x1b'));
    }
}

#[test]
fn one_machines_limit_does_not_end_the_search() {
    let nops = |count: usize, last: &str| load("a.asm", "nop\n".repeat(count) + last);
    assert_eq!(nops(16_386, "sig").unwrap().machine.name(), "v2mp");
    assert_eq!(nops(40_000, "HLTG").unwrap().machine.name(), "fal");
    assert!(matches!(nops(16_386, "sig 1"), Err(LoadError::NoMachine { closest: "v2mp", .. })));
    let too_long = load("a.asm", "MOVI A 0x1\n".repeat(16_385)).unwrap_err();
    assert!(matches!(too_long, LoadError::Source(_)) && too_long.to_string().contains("limit of 65536 bytes"));
}

#[test]
fn a_lone_carriage_return_ends_a_line_or_gets_a_warning() {
    for source in ["MOVI A 0x1 ; one\nMOVI B 0x2", "MOV 1 x % one\nMOV 2 y", "add 0 0 1 // one\nsig"] {
        let (clean, old_mac) = (load("a.asm", source).unwrap(), load("a.asm", source.replace('\n', "\r")).unwrap());
        assert!(old_mac.image == clean.image && old_mac.warnings.is_empty(), "{source}");
        assert!(load("a.asm", source.replace('\n', "\r\n") + "\r\r\n").unwrap().warnings.is_empty());

        let mixed = load("a.asm", source.replace('\n', "\r") + "\n").unwrap();
        assert!(mixed.image.bytes.len() < clean.image.bytes.len());
        assert!(mixed.warnings.to_string().contains("a carriage return does not end a line"), "{source}");
    }
    assert_eq!(on("fml").image("a.fml", b"0\r100000").unwrap().image.bytes.len(), 8);
}

#[cfg(target_os = "linux")]
#[test]
fn includes_nest_in_a_folder_whose_name_is_not_utf8() {
    use std::os::unix::ffi::OsStrExt;
    let root = folder(&[("in/main.asm", "#include \"lib/a\""), ("in/lib/a", "#include \"b\""), ("in/lib/b", "sig")]);
    let renamed = root.path().join(std::ffi::OsStr::from_bytes(b"caf\xe9"));
    fs::rename(root.path().join("in"), &renamed).unwrap();
    assert_eq!(Loader::default().path(&renamed.join("main.asm")).unwrap().image.bytes, [0, 0xb0]);
}

#[test]
fn the_extension_decides_between_source_and_image() {
    assert_eq!(on("consolite").contents(Path::new("a.bin"), b"NOP\n").unwrap().image.bytes, b"NOP\n");
    assert_eq!(on("consolite").contents(Path::new("a.txt"), b"NOP\n").unwrap().image.bytes, [0; 4]);
    assert!(matches!(load("a.fml", "MOV 1 x"), Err(LoadError::Image { machine: "fml", .. })));

    let root = folder(&[("image.txt", "0\n100000\n")]);
    let error = Loader::default().source_file(&root.path().join("image.txt")).unwrap_err();
    assert!(matches!(error, LoadError::NotSource { .. }), "{error}");
}

#[test]
fn a_stray_nul_does_not_make_a_source_an_image() {
    assert!(matches!(load("a.fal", "NOP\0\n"), Err(LoadError::Source(_))));
    let source = format!("{}\0sig\n", "add 0 0 1\n".repeat(20));
    let program = on("v2mp").contents(Path::new("a.txt"), source.as_bytes()).unwrap();
    assert_eq!(program.image.bytes, [1, 0x10].repeat(20));
    assert!(program.warnings.to_string().contains("this NUL ends the file"));
}

#[test]
fn control_characters_in_a_source_never_reach_the_terminal() {
    let text = load("a.asm", "MOVI A 0x1\nJMPI \x1b[2J ; \x07").unwrap_err().render(false);
    assert!(!text.contains(['\x1b', '\x07']), "{text:?}");
}

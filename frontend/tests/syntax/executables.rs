//! V2MP's executable files.

use std::path::Path;
use std::sync::Arc;

use davit_frontend::{Config, Loader, Machine, Program, Startup};
use davit_ir::{Layout, State};
use serde_json::{Value, json};

/// Two bytes of padding, `nop` and `sig`, and three bytes of data.
pub const CONTENTS: &[u8] = &[0xff, 0xff, 0, 0, 0, 0xb0, 1, 2, 3];

pub fn header() -> Value {
    json!([{"identifier": "v2mpbinf", "version": 1}, {
        "type": "executable",
        "code_pages": [{"type": "code_page", "index": 5, "begin_file_offset_bytes": 2, "page_size_bytes": 4}],
        "data_pages": [{"index": 1, "page_size_bytes": 8, "init_data_file_offset_bytes": 6, "init_data_size_bytes": 3}],
        "entry_point": {"code_page_index": 5, "code_address": 2, "data_page_index": 1},
        "stack_size_bytes": 6,
        "built_by": ["a", "linker"],
    }])
}

pub fn file(header: impl ToString) -> Vec<u8> {
    [header.to_string().as_bytes(), &[0], CONTENTS].concat()
}

fn load(file: &[u8]) -> Result<Program, String> {
    Loader::default().contents(Path::new("p"), file).map_err(|error| error.to_string())
}

#[test]
fn the_header_gives_the_entry_point_the_data_and_the_default_sizes() {
    let program = load(&file(header())).unwrap();
    let startup = Startup { entry: 2, data: vec![1, 2, 3], memory: Some(8), stack: Some(6) };
    assert_eq!((program.machine, &program.image.bytes[..]), (Machine::V2mp, &CONTENTS[2..6]));
    assert_eq!(program.image.startup, Some(startup));
    assert_eq!(load(&program.image_file()).unwrap().image, program.image);
    assert_eq!(load(&file(format!("\u{feff}\n{:#}\n", header()))).unwrap().image, program.image);
    assert!(
        program.disassemble().contains("// entry point: 0002\n// memory: 8 bytes\n// stack: 6 bytes\n// data 0000: 01")
    );

    let hardware = Machine::V2mp.hardware();
    let layout = |memory, stack| hardware.layout(&program.image, &Config { memory, stack, ..Config::default() });
    let sizes = |layout: Layout| layout.spaces.iter().map(|space| space.len).collect::<Vec<_>>();
    assert_eq!(layout(None, None).map(sizes), Ok(vec![8, 4, 6]));
    assert_eq!(layout(Some(4), Some(100)).map(sizes), Ok(vec![4, 4, 100]));
    assert!(layout(Some(2), None).unwrap_err().to_string().contains("to hold the executable's data, must be 3 to"));

    let mut state = State::new(Arc::new(layout(None, None).unwrap()));
    hardware.boot(&program.image, 0, &mut state);
    assert_eq!((state.pc(), state.space(Layout::MEMORY)), (2, &[1, 2, 3, 0, 0, 0, 0, 0][..]));
}

#[test]
fn what_the_authors_linker_writes_starts_at_0_with_the_usual_sizes() {
    let header = r#"[
        {"identifier": "v2mpbinf", "version": 1},
        {"type": "executable", "stack_size": 0, "entry_point": {}, "code_pages": [
            {"type": "code_page", "index": 0, "begin_file_offset_bytes": 2, "page_size_bytes": 4,
             "type": "entry_point", "code_page_index": 0, "code_address": 0}]}]"#;
    let image = load(&file(header)).unwrap().image;
    assert_eq!((&image.bytes[..], image.startup), (&CONTENTS[2..6], Some(Startup::default())));
}

#[test]
fn a_file_that_cannot_run_is_refused_with_its_reason() {
    let twice = |list: &str| json!([header()[1][list][0], header()[1][list][0]]);
    let cases = [
        ("/0/version", json!(2), "version 2 of the executable format"),
        ("/1", json!({"type": "shared_library"}), "it is a shared library"),
        ("/1/type", json!("object"), "its `type` is `object`"),
        ("/1/code_pages", json!([]), "no code page"),
        ("/1/code_pages", twice("code_pages"), "2 code pages, and no instruction can change the page"),
        ("/1/data_pages", twice("data_pages"), "2 data pages"),
        ("/1/code_pages/0/page_size_bytes", json!(8), "cut short: its code page is 8 bytes from offset 2"),
        ("/1/code_pages/0/begin_file_offset_bytes", json!(u64::MAX), "cut short"),
        ("/1/code_pages/0/page_size_bytes", json!(-4), "its header is wrong"),
        ("/1/entry_point/code_page_index", json!(0), "names code page 0, and it has only page 5"),
        ("/1/entry_point/data_page_index", json!(0), "names data page 0"),
        ("/1/entry_point/code_address", json!(4), "entry point, 4, is not in its 4 bytes"),
        ("/1/data_pages/0/page_size_bytes", json!(2), "do not fit its data page"),
        ("/1/data_pages/0/page_size_bytes", json!(1_u64 << 40), "must be even and at most 65536"),
        ("/1/data_pages/0/init_data_size_bytes", json!(4), "cut short: its initial data"),
        ("/1/data_pages/0/init_data_size_bytes", json!(null), "has only one of"),
        ("/1/stack_size_bytes", json!(7), "`stack_size_bytes` must be even"),
    ];
    for (field, value, reason) in cases {
        let mut header = header();
        *header.pointer_mut(field).unwrap() = value;
        let error = load(&file(header)).unwrap_err();
        assert!(error.starts_with("p: bad v2mp image: ") && error.contains(reason), "{field}: {error}");
    }
    assert!(load(header().to_string().as_bytes()).unwrap_err().contains("no NUL ends its header"));
    let padded = header().to_string() + &" ".repeat(1 << 20);
    assert!(load(&file(padded)).unwrap_err().contains("its header passes the limit of 1 MiB"));
}

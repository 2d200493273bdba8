//! V2MP's executable files: a header in JSON, a NUL, and then the contents of the pages.
//!
//! The header is an array. Its first item names the format, and its second lists the pages and the entry point.
//!
//! The author's linker departs from that format. It leaves `entry_point` empty, and writes the entry's fields into the
//! code page, which so has `type` twice. Ignoring unknown fields, and taking an empty entry point as address 0 of the
//! only page, reads both.

use std::fmt::Write;

use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::assemble::CODE_BYTES;
use crate::kit::text::quoted;
use crate::kit::{self, ImageError, limits};
use crate::v2mp::hardware::{MAX_MEMORY, MAX_STACK};
use crate::{Image, Startup};

const IDENTIFIER: &str = "v2mpbinf";

#[derive(Deserialize)]
struct Signature {
    version: f64,
}

/// The second item. Lists may be absent, so that a file of another `type` is refused for that.
#[derive(Deserialize)]
struct Manifest {
    r#type: String,
    code_pages: Option<Vec<CodePage>>,
    data_pages: Option<Vec<DataPage>>,
    entry_point: Option<EntryPoint>,
    stack_size_bytes: Option<u64>,
}

#[derive(Deserialize)]
struct CodePage {
    index: Option<u64>,
    begin_file_offset_bytes: u64,
    page_size_bytes: u64,
}

#[derive(Deserialize)]
struct DataPage {
    index: Option<u64>,
    page_size_bytes: u64,
    init_data_file_offset_bytes: Option<u64>,
    init_data_size_bytes: Option<u64>,
}

#[derive(Default, Deserialize)]
struct EntryPoint {
    code_page_index: Option<u64>,
    code_address: Option<u64>,
    data_page_index: Option<u64>,
}

fn without_mark(file: &[u8]) -> &[u8] {
    file.strip_prefix("\u{feff}".as_bytes()).unwrap_or(file)
}

/// Whether a file starts with an array, whose first object names the format.
pub fn starts_like_one(file: &[u8]) -> bool {
    let start = without_mark(&file[..file.len().min(4096)]).trim_ascii_start();
    let first_object = start.split(|&byte| byte == b'}' || byte == 0).next().unwrap_or_default();
    start.starts_with(b"[") && String::from_utf8_lossy(first_object).contains(&format!("\"{IDENTIFIER}\""))
}

pub fn read(file: &[u8]) -> Result<Image, ImageError> {
    let (header, contents) = split(without_mark(file))?;
    let manifest = manifest(header)?;
    let entry = manifest.entry_point.unwrap_or_default();
    let Some(code_page) = only_page("code", manifest.code_pages)? else {
        return refuse("it has no code page".to_owned());
    };
    check_index("code", entry.code_page_index, code_page.index)?;
    let code = part("code page", contents, code_page.begin_file_offset_bytes, code_page.page_size_bytes)?;
    let image = kit::bare_image(code, None, CODE_BYTES)?;

    let mut startup = Startup { entry: entry.code_address.unwrap_or(0), ..Startup::default() };
    if startup.entry >= code.len() as u64 {
        return refuse(format!("its entry point, {}, is not in its {} bytes of code", startup.entry, code.len()));
    }
    if let Some(page) = only_page("data", manifest.data_pages)? {
        check_index("data", entry.data_page_index, page.index)?;
        startup.memory = Some(segment_size("data page's `page_size_bytes`", page.page_size_bytes, MAX_MEMORY)?);
        startup.data = initial_data(&page, contents)?.to_vec();
    }
    if let Some(size) = manifest.stack_size_bytes {
        startup.stack = Some(segment_size("`stack_size_bytes`", size, MAX_STACK)?);
    }
    Ok(Image { startup: Some(startup), ..image })
}

fn refuse<T>(reason: String) -> Result<T, ImageError> {
    Err(ImageError::Malformed(reason))
}

/// The header, and the contents from which its offsets count.
fn split(file: &[u8]) -> Result<(&[u8], &[u8]), ImageError> {
    match file.iter().take(limits::HEADER.0 + 1).position(|&byte| byte == 0) {
        Some(end) => Ok((&file[..end], &file[end + 1..])),
        None if file.len() > limits::HEADER.0 => refuse(format!("its header passes the limit of {}", limits::HEADER)),
        None => refuse("no NUL ends its header, so it is cut short".to_owned()),
    }
}

fn manifest(header: &[u8]) -> Result<Manifest, ImageError> {
    let wrong = |error| ImageError::caused("its header is wrong", error);
    let items: Vec<&RawValue> = serde_json::from_slice(header).map_err(wrong)?;
    let [first, second, ..] = items[..] else { return refuse("its header lacks its second item".to_owned()) };
    // Before the second item is parsed, which another version may lay out in another way.
    let Signature { version } = serde_json::from_str(first.get()).map_err(wrong)?;
    if version != 1.0 {
        return refuse(format!("it is in version {version} of the executable format, and only version 1 is known"));
    }
    let manifest: Manifest = serde_json::from_str(second.get()).map_err(wrong)?;
    match manifest.r#type.as_str() {
        "executable" => Ok(manifest),
        "shared_library" => refuse("it is a shared library, and no instruction can call into one".to_owned()),
        other => refuse(format!("its `type` is {}, not `executable`", quoted(other))),
    }
}

fn only_page<P>(kind: &str, pages: Option<Vec<P>>) -> Result<Option<P>, ImageError> {
    match pages.unwrap_or_default() {
        pages if pages.len() > 1 => {
            refuse(format!("it has {} {kind} pages, and no instruction can change the page", pages.len()))
        }
        mut pages => Ok(pages.pop()),
    }
}

/// Refuses an entry point that asks for another page than the only one.
fn check_index(kind: &str, wanted: Option<u64>, actual: Option<u64>) -> Result<(), ImageError> {
    match (wanted, actual.unwrap_or(0)) {
        (Some(wanted), actual) if wanted != actual => {
            refuse(format!("its entry point names {kind} page {wanted}, and it has only page {actual}"))
        }
        _ => Ok(()),
    }
}

fn segment_size(what: &str, size: u64, most: u64) -> Result<u64, ImageError> {
    if size > most || !size.is_multiple_of(2) {
        return refuse(format!("its {what} must be even and at most {most}, not {size}"));
    }
    Ok(size)
}

fn initial_data<'a>(page: &DataPage, contents: &'a [u8]) -> Result<&'a [u8], ImageError> {
    match (page.init_data_file_offset_bytes, page.init_data_size_bytes) {
        (None, None) | (_, Some(0)) => Ok(&[]),
        (Some(_), Some(size)) if size > page.page_size_bytes => {
            refuse(format!("its {size} bytes of initial data do not fit its data page of {}", page.page_size_bytes))
        }
        (Some(offset), Some(size)) => part("initial data", contents, offset, size),
        (Some(_), None) | (None, Some(_)) => {
            refuse("its data page has only one of `init_data_file_offset_bytes` and `init_data_size_bytes`".to_owned())
        }
    }
}

/// The `size` bytes of the contents from `offset`.
fn part<'a>(what: &str, contents: &'a [u8], offset: u64, size: u64) -> Result<&'a [u8], ImageError> {
    match offset.checked_add(size) {
        Some(end) if end <= contents.len() as u64 => Ok(&contents[offset as usize..end as usize]),
        _ => refuse(format!(
            "it is cut short: its {what} is {size} bytes from offset {offset}, and {} follow the header",
            contents.len()
        )),
    }
}

/// The file as the format is documented.
pub fn write(code: &[u8], startup: &Startup) -> Vec<u8> {
    let mut manifest = json!({
        "type": "executable",
        "code_pages": [{"type": "code_page", "index": 0, "begin_file_offset_bytes": 0, "page_size_bytes": code.len()}],
        "entry_point": {"type": "entry_point", "code_page_index": 0, "code_address": startup.entry},
    });
    if let Some(size) = startup.memory {
        manifest["entry_point"]["data_page_index"] = 0.into();
        manifest["data_pages"] = json!([{
            "type": "data_page", "index": 0, "page_size_bytes": size,
            "init_data_file_offset_bytes": code.len(), "init_data_size_bytes": startup.data.len(),
        }]);
    }
    if let Some(size) = startup.stack {
        manifest["stack_size_bytes"] = size.into();
    }
    let header = json!([{"identifier": IDENTIFIER, "version": 1}, manifest]).to_string();
    [header.as_bytes(), &[0], code, &startup.data].concat()
}

/// What a header says, as comments for a disassembly. Source has no way to say it.
pub fn as_comments(Startup { entry, data, memory, stack }: &Startup) -> String {
    let mut text =
        format!("// From an executable. Assembling this gives only its code.\n// entry point: {entry:04x}\n");
    for (name, size) in [("memory", memory), ("stack", stack)] {
        if let Some(size) = size {
            let _ = writeln!(text, "// {name}: {size} bytes");
        }
    }
    for (line, address) in data.chunks(16).zip((0..).step_by(16)) {
        let bytes: Vec<_> = line.iter().map(|byte| format!("{byte:02x}")).collect();
        let _ = writeln!(text, "// data {address:04x}: {}", bytes.join(" "));
    }
    text
}

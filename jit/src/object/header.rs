//! The C header of an object. Users' text gets into it only as parts of identifiers.

use std::collections::HashSet;
use std::fmt;
use std::mem::offset_of;

use davit_ir::{Fault, Frame, Header, Layout, MAX_REGISTERS, Role};

use super::contents::{Embedding, RunStatus, fault_code};
use super::driver::DETAIL;
use crate::compiler::Compiler;

/// How every header begins.
pub const HEADER_START: &str = "/* A guest compiled by davit";

/// What a host calls a guest and its addresses.
#[derive(Clone, Copy, Debug)]
pub struct Naming<'a> {
    /// The start of every name.
    pub prefix: &'a Prefix,
    /// The machine's name.
    pub machine: &'a str,
    /// Its settings, in words.
    pub settings: &'a str,
    /// The program's labels.
    pub labels: &'a [(&'a str, u64)],
}

/// The start of every name in an object and its header: a C identifier that is not reserved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix(String);

impl Prefix {
    /// The prefix that is most like `text`.
    pub fn like(text: &str) -> Prefix {
        Prefix(match words(text) {
            name if name.starts_with(|first: char| first.is_ascii_alphabetic()) => name,
            name => words(&format!("guest {name}")),
        })
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The ASCII letters and digits of `text`, with one `_` for each gap.
fn words(text: &str) -> String {
    text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

pub(super) fn text(embedding: &Embedding, naming: Naming<'_>, compiler: &Compiler) -> String {
    let layout = &**embedding.start.layout();
    let registers = layout.registers.iter().enumerate().map(|(index, register)| {
        let (name, sign) = (register.name.to_uppercase(), if register.signed { ", signed" } else { "" });
        format!("    @PREFIX@_REG_{name} = {index}, /* {}-bit{sign} */", register.ty.bits())
    });
    let shown = layout.registers.iter().filter(|register| register.role != Role::Hidden);
    let shown = shown.map(|it| format!("    X({}, {}, {})", it.name, it.ty.bits(), u8::from(it.signed)));
    let lengths = layout.spaces.iter().map(|it| format!("#define @PREFIX@_{}_LEN {}", it.name.to_uppercase(), it.len));
    let faults = Fault::ALL.map(|it| format!("    @PREFIX@_FAULT_{} = {}", it.name().to_uppercase(), fault_code(it)));
    let features = compiler.features();
    let blanks = [
        ("machine", naming.machine.to_uppercase()),
        ("description", format!("{}, {}", naming.machine, naming.settings)),
        ("platform", compiler.platform().to_string()),
        ("features", if features.is_empty() { String::new() } else { format!(" with {}", features.join(", ")) }),
        ("registers", registers.collect::<Vec<_>>().join("\n")),
        ("shown", shown.collect::<Vec<_>>().join(" \\\n")),
        ("size", Frame::of(layout).size.to_string()),
        ("entry", embedding.start.pc().to_string()),
        ("lengths", lengths.collect::<Vec<_>>().join("\n")),
        ("data", layout.memory_len.to_string()),
        ("labels", labels(naming.labels)),
        ("fields", fields(layout)),
        ("limit", (RunStatus::Limit as u8).to_string()),
        ("halted", (RunStatus::Halted as u8).to_string()),
        ("fault", (RunStatus::Fault as u8).to_string()),
        ("uncompiled", (RunStatus::Uncompiled as u8).to_string()),
        ("faults", faults.join(",\n")),
        ("prefix", naming.prefix.to_string()),
        ("PREFIX", naming.prefix.to_string().to_uppercase()),
    ];
    let fill = |text: String, (blank, value): &(&str, String)| text.replace(&format!("@{blank}@"), value);
    blanks.iter().fold(include_str!("template.h").to_owned(), fill)
}

/// Labels that are identifiers keep their names. The others get `_2` and so on if they would clash.
fn labels(labels: &[(&str, u64)]) -> String {
    let mut labels = labels.to_vec();
    labels.sort_by_key(|&(label, _)| words(label) != label);
    let mut used = HashSet::new();
    let lines = labels.into_iter().map(|(label, address)| {
        let names = (1..).map(|number| if number == 1 { words(label) } else { words(&format!("{label} {number}")) });
        let name = names.into_iter().find(|name| !name.is_empty() && used.insert(name.clone())).unwrap_or_default();
        format!("#define @PREFIX@_LABEL_{name} {address}\n")
    });
    let lines: String = lines.collect();
    if lines.is_empty() { lines } else { format!("\n/* The addresses of the program's labels. */\n{lines}") }
}

/// The members of the state, with what lies between them.
fn fields(layout: &Layout) -> String {
    let frame = Frame::of(layout);
    let word = |offset, declaration: &str, remark| (offset..offset + size_of::<u64>(), declaration.to_owned(), remark);
    let pc = if layout.signed_pc { "int64_t pc" } else { "uint64_t pc" };
    let mut fields = vec![
        (offset_of!(Header, regs)..offset_of!(Header, pc), format!("uint64_t regs[{MAX_REGISTERS}]"), "the registers"),
        word(offset_of!(Header, pc), pc, "the address of the next instruction"),
        word(offset_of!(Header, steps), "uint64_t steps", "the instructions completed"),
        word(DETAIL, "uint64_t detail", "the exit code or the fault, when a run has returned"),
    ];
    for (space, bytes) in layout.spaces.iter().zip(frame.spaces) {
        // C has no empty arrays, and every space is followed by spare bytes.
        let (len, sign) = (space.len.max(1), if space.signed { "" } else { "u" });
        let declaration = format!("{sign}int{}_t {}[{len}]", space.cell.bits(), space.name);
        let remark = if space.writable { "the guest reads and writes it" } else { "the guest only reads it" };
        fields.push((bytes.start..bytes.start + len * space.cell.bytes(), declaration, remark));
    }

    let (mut lines, mut end) = (Vec::new(), 0);
    let private =
        |start: usize, end: usize| (end > start).then(|| format!("    uint8_t private_{start}[{}];", end - start));
    for (bytes, declaration, remark) in fields {
        lines.extend(private(std::mem::replace(&mut end, bytes.end), bytes.start));
        lines.push(format!("    {:31} /* offset {}: {remark} */", declaration + ";", bytes.start));
    }
    lines.extend(private(end, frame.size));
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_becomes_an_identifier_and_labels_stay_distinct() {
        let prefixes = ["my-game.v2", "2048", "*/é", "__x"].map(|text| Prefix::like(text).to_string());
        assert_eq!(prefixes, ["my_game_v2", "guest_2048", "guest", "x"]);
        let text = labels(&[("a.b", 1), ("a_b", 2), ("*/", 3), ("a_b", 4)]);
        let defined: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("#define @PREFIX@_LABEL_")).collect();
        assert_eq!(defined, ["a_b 2", "a_b_2 4", "a_b_3 1", "2 3"]);
    }
}

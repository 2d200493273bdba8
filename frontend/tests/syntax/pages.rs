//! The encodings on the machines' pages are made from the instruction tables. `BLESS=1 cargo test` writes them anew.

use std::fs;
use std::path::Path;

use davit_frontend::{Machine, consolite, fal, fml, shorthand, v2mp};

const START: &str = "<!-- Made from the instruction table by frontend/tests/syntax/pages.rs. -->\n";
const END: &str = "<!-- End of what is made. -->\n";

#[test]
fn the_encodings_on_each_page_are_current() {
    for machine in Machine::ALL {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../docs/machines/{machine}.md"));
        let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let (before, rest) = page.split_once(START).unwrap_or_else(|| panic!("{machine}'s page lacks {START}"));
        let (written, after) = rest.split_once(END).unwrap_or_else(|| panic!("{machine}'s page lacks {END}"));
        let current = format!("\n{}\n", encodings(machine));
        if std::env::var("BLESS").is_ok_and(|value| value == "1") {
            fs::write(&path, [before, START, &current, END, after].concat()).unwrap();
        } else {
            assert_eq!(written, current, "{machine}'s page is stale; BLESS=1 rewrites it");
        }
    }
}

fn encodings(machine: Machine) -> String {
    match machine {
        Machine::Consolite => of_consolite(),
        Machine::Shorthand => of_shorthand(),
        Machine::Fal => of_fal(),
        Machine::Fml => of_fml(),
        Machine::V2mp => of_v2mp(),
    }
}

fn table<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let line =
        |cells: [String; N]| format!("| {} |\n", cells.join(" | ")).replace("|  |", "| |").replace("|  |", "| |");
    line(headings.map(str::to_owned)) + &"|---".repeat(N) + "|\n" + &rows.into_iter().map(line).collect::<String>()
}

fn joined(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn source(mnemonic: &str, operands: &str) -> String {
    format!("`{}`", format!("{mnemonic} {operands}").trim())
}

fn of_consolite() -> String {
    use consolite::isa::{Form, Insn, OPCODES};

    let forms = [
        (Form::Bare, "none"),
        (Form::Reg, "`X`"),
        (Form::RegReg, "`X Y`"),
        (Form::RegImm, "`X n`"),
        (Form::Target, "`n`"),
        (Form::Count, "`count`"),
    ];
    assert!(OPCODES.iter().all(|opcode| forms.iter().any(|(form, _)| *form == opcode.form)));
    let rows = forms.map(|(form, operands)| {
        let opcodes: Vec<_> = OPCODES.iter().filter(|opcode| opcode.form == form).collect();
        // Each operand has a value by which its byte is known.
        let [_, second, third, fourth] = Insn::new(opcodes[0].op, 1, 2, 0x0304).encode().map(|byte| {
            let low = if form == Form::Count { "`count`" } else { "`n`, low" };
            ["", "`X`", "`Y`", "`n`, high", low].get(usize::from(byte)).unwrap_or(&"").to_string()
        });
        let codes = joined(opcodes.iter().map(|opcode| format!("`{}` {:02x}", opcode.mnemonic, opcode.code)), ", ");
        [operands.to_owned(), codes, second, third, fourth]
    });
    table(["Operands", "Byte 0, in hex", "Byte 1", "Byte 2", "Byte 3"], rows)
}

fn of_shorthand() -> String {
    use shorthand::isa::{Form, OPCODES, Opcode};

    let row = |&Opcode { code, free, mnemonic, form, .. }: &Opcode| {
        let (operands, letter, rest): (_, _, &[&str]) = match form {
            Form::Constant => ("a k", 'a', &["kkkkkkkk"]),
            Form::Shift | Form::Three | Form::Memory => ("a x y", 'a', &["yyyyxxxx"]),
            Form::Two => ("x y", 'a', &["yyyyxxxx"]),
            Form::Compare => ("p q label", 'a', &["kkkkkkkk", "qqqqpppp"]),
            Form::Branch | Form::ShortCall => ("label", 'c', &["kkkkkkkk"]),
            Form::Unused => ("", '-', &["--------", "--------"]),
            Form::One | Form::Number => ("a", 'a', &[]),
            Form::Call => ("label", 'c', &["llllllll", "hhhhhhhh"]),
            Form::Return => ("", 'c', &[]),
        };
        assert_eq!(1 + rest.len(), form.size());
        let bit = |bit: u8| if free >> bit & 1 == 1 { letter } else { char::from(b'0' + (code >> bit & 1)) };
        let first: String = (0..8).rev().map(bit).collect();
        let name = if mnemonic.is_empty() { "none: it does nothing".to_owned() } else { source(mnemonic, operands) };
        [name, format!("`{}`", joined([first.as_str()].iter().chain(rest), " "))]
    };
    table(["Source", "Bytes"], OPCODES.iter().map(row))
}

fn of_fal() -> String {
    use fal::isa::{Insn, OPCODES, Opcode, Operand, Row, SIGNALS, Slot};

    let names = SIGNALS.map(|name| format!("`{}`", name.trim_start_matches("signal-")));
    let row = |opcode: &'static Opcode| {
        // Each operand's register and number have a value by which their signals are known.
        let parts = |slot: &Slot| match slot {
            Slot::D | Slot::Dx => ("d", Operand::register(101)),
            Slot::X => ("x", Operand::default()),
            Slot::Address => ("[x]", Operand::default()),
            Slot::Y => ("y", Operand::default()),
            Slot::Offset => ("offset", Operand::number(102)),
            Slot::WeightX => ("wx", Operand::number(103)),
            Slot::WeightY => ("wy", Operand::number(104)),
            Slot::Function => ("F", Operand::number(105)),
            Slot::Red => ("red", Operand::number(106)),
        };
        let row: Row = Insn::new(opcode, opcode.slots.iter().map(|slot| parts(slot).1)).encode();
        let held = names.iter().zip(row.counts()).skip(1).filter(|&(_, count)| count != 0);
        let signals = held.map(|(name, count)| match usize::try_from(count - 101) {
            Ok(index) => format!("{name}={}", ["d", "offset", "wx", "wy", "F", "red"][index]),
            Err(_) => format!("{name}={count}"),
        });
        let operands = joined(opcode.slots.iter().map(|slot| parts(slot).0), ", ");
        [source(opcode.mnemonic, &operands), row.code.to_string(), joined(signals, " ")]
    };
    let order = joined(names.iter().enumerate().map(|(index, name)| format!("{index} {name}")), ", ");
    let order = table(["The signals of a row, by their place in `cells`"], [[order]]);
    order + "\n" + &table(["Source", &names[0], "Signals besides those of x and y"], OPCODES.iter().map(row))
}

fn of_fml() -> String {
    use fml::isa::{Digits, Mode, OPCODES};

    let digits = |digits: Digits| match digits {
        [(digit, Mode::Absent)] => digit.to_string(),
        [(first, Mode::Absent), .., (last, _)] => format!("{first} to {last}, ignored"),
        _ => {
            let name = |mode: Mode| mode.name().unwrap_or(if mode == Mode::At { "$n" } else { "n" });
            joined(digits.iter().map(|&(digit, mode)| format!("{digit} `{}`", name(mode))), ", ")
        }
    };
    let mut kinds = Vec::new();
    for opcode in &OPCODES {
        if !kinds.contains(&(opcode.a, opcode.b)) {
            kinds.push((opcode.a, opcode.b));
        }
    }
    let rows = kinds.into_iter().map(|(a, b)| {
        let alike = OPCODES.iter().filter(|opcode| (opcode.a, opcode.b) == (a, b));
        [joined(alike.map(|opcode| format!("`{}` {}", opcode.mnemonic, opcode.code)), ", "), digits(a), digits(b)]
    });
    table(["Codes", "Units digit: `a`", "Tens digit: `b`"], rows)
}

fn of_v2mp() -> String {
    use v2mp::isa::field::*;
    use v2mp::isa::{Field, Insn, OPCODES, Opcode};

    let letter = |field: Field| match field {
        SOURCE => 's',
        DEST | PRODUCT => 'd',
        LITERAL | TO_LR => 'l',
        SIGNED => 'g',
        BITWISE => 'o',
        INVERT => 'i',
        ON_CARRY => 'f',
        STORE => 'w',
        MOVED => 'r',
        PUSH => 'p',
        REGISTERS => 'm',
        _ => 'n',
    };
    let row = |opcode: &Opcode| {
        let word = Insn::new(opcode.op, &[]).encode();
        let bit = |bit: u16| match opcode.fields.iter().find(|field| field.mask() >> bit & 1 == 1) {
            Some(&field) => letter(field),
            None if opcode.unused >> bit & 1 == 1 => '-',
            None => char::from(b'0' + (word >> bit & 1) as u8),
        };
        let nibbles = (0..4).rev().map(|nibble| (4 * nibble..4 * nibble + 4).rev().map(bit).collect::<String>());
        let operands = joined(opcode.fields.iter().map(|&field| letter(field)), " ");
        [source(opcode.mnemonic, &operands), format!("`{}`", joined(nibbles, " "))]
    };
    table(["Source", "Bits 15 to 0"], OPCODES.iter().map(row))
}

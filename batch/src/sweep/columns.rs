//! The columns that a sweep fills in, and the names by which users ask for them.

use std::collections::{HashMap, HashSet};

use davit_engine::Module;
use davit_frontend::Named;
use davit_frontend::kit::did_you_mean;
use davit_ir::{Register, Role};

use super::axis::{Target, address_in};
use crate::address::LabelTable;

/// A field of a result that is the same on every machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Status,
    ExitCode,
    Fault,
    Steps,
    Pc,
    Output,
    Detail(Detail),
}

/// A field for which a run's whole result must be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detail {
    Machine,
    Error,
    Stack,
    OutputCut,
    Read,
    MemoryCrc32,
    ScreenCrc32,
    Unmet,
    Passed,
    Reason,
}

const FIELDS: [(&str, Field); 16] = [
    ("status", Field::Status),
    ("exit_code", Field::ExitCode),
    ("fault", Field::Fault),
    ("steps", Field::Steps),
    ("pc", Field::Pc),
    ("output", Field::Output),
    ("machine", Field::Detail(Detail::Machine)),
    ("error", Field::Detail(Detail::Error)),
    ("stack", Field::Detail(Detail::Stack)),
    ("output_cut", Field::Detail(Detail::OutputCut)),
    ("read", Field::Detail(Detail::Read)),
    ("memory_crc32", Field::Detail(Detail::MemoryCrc32)),
    ("screen_crc32", Field::Detail(Detail::ScreenCrc32)),
    ("unmet", Field::Detail(Detail::Unmet)),
    ("passed", Field::Detail(Detail::Passed)),
    ("reason", Field::Detail(Detail::Reason)),
];

/// Starts the name of a column that, in a comparison, tells of the first program.
const FIRST: &str = "first.";

/// Where a column's values come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Program,
    Axis(usize),
    /// The field of the column's name, in a listed input.
    Listed,
    Field(Field),
    Register(Register),
    /// The address, which may be a label.
    Cell(String),
}

impl Source {
    /// Whether its values are text of any length.
    pub(super) fn may_be_long(&self) -> bool {
        matches!(self, Source::Listed | Source::Field(Field::Output | Field::Detail(_)))
    }

    pub(super) fn is_result(&self) -> bool {
        matches!(self, Source::Field(_) | Source::Register(_) | Source::Cell(_))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub(super) name: String,
    pub(super) source: Source,
    pub(super) is_of_first: bool,
    /// Whether it was asked for by name, so that a program which lacks it is a mistake.
    pub(super) is_named: bool,
}

/// Gathers the columns that are shown, counted or tested, each once. A column's slot is its place among them.
pub(super) struct Columns<'a> {
    pub(super) all: Vec<Column>,
    slots: HashMap<String, usize>,
    modules: Vec<&'a Module>,
    axes: Vec<&'a Target>,
    listed: &'a [String],
    /// The same, each in its one spelling.
    spelt: HashSet<String>,
    compares: bool,
    /// The labels of each program that has loaded, and those that conditions name.
    tables: Vec<Option<&'a LabelTable>>,
    pub(super) labels: Vec<String>,
}

impl<'a> Columns<'a> {
    pub(super) fn new(
        modules: Vec<&'a Module>,
        tables: Vec<Option<&'a LabelTable>>,
        axes: Vec<&'a Target>,
        listed: &'a [String],
        compares: bool,
    ) -> Self {
        let spelt = listed.iter().map(|column| spelling(&modules, column)).collect();
        Columns {
            all: Vec::new(),
            slots: HashMap::new(),
            modules,
            axes,
            listed,
            spelt,
            compares,
            tables,
            labels: Vec::new(),
        }
    }

    /// The slots of the inputs: what the listed jobs do to a guest or tell of themselves, and then the axes.
    pub(super) fn inputs(&mut self) -> Result<Vec<usize>, String> {
        let is_input = |name: &&String| !matches!(name.split('.').next(), Some("expect" | "note" | "digest"));
        let listed = self.listed.iter().filter(is_input).filter(|name| field_named(name).is_none());
        let mut names: Vec<String> = listed.cloned().collect();
        names.sort_by_key(|name| name != "id");
        if names.is_empty() && !self.listed.is_empty() {
            names.push("id".to_owned());
        }
        names.extend(self.axes.iter().map(|target| target.column()));
        self.slots(&names)
    }

    /// The slots of these names, without repeats. `regs` stands for every register.
    pub(super) fn slots(&mut self, names: &[impl AsRef<str>]) -> Result<Vec<usize>, String> {
        let mut slots = Vec::new();
        for name in names.iter().map(|name| name.as_ref().trim()) {
            if name != "regs" {
                slots.push(self.slot(name)?);
                continue;
            }
            for register in self.registers() {
                let (name, source) = (format!("regs.{}", register.name), Source::Register(register));
                slots.push(self.add(Column { name, source, is_of_first: false, is_named: false }));
            }
        }
        Ok(distinct(slots))
    }

    pub(super) fn slot(&mut self, name: &str) -> Result<usize, String> {
        if let Some(own) = name.strip_prefix(FIRST).filter(|_| self.compares) {
            let slot = self.slot(own)?;
            return Ok(self.of_first(slot));
        }
        let (name, source) = self.find(name).ok_or_else(|| self.unknown(name))?;
        Ok(self.add(Column { name, source, is_of_first: false, is_named: true }))
    }

    /// The slot that holds the same of the first program.
    pub(super) fn of_first(&mut self, slot: usize) -> usize {
        let own = &self.all[slot];
        if own.is_of_first || !own.source.is_result() {
            return slot;
        }
        self.add(Column { name: format!("{FIRST}{}", own.name), is_of_first: true, ..own.clone() })
    }

    /// The value of a label, or of a sum, in each program. It is a mistake if none has it.
    pub(super) fn label(&mut self, text: &str) -> Result<Vec<Option<i64>>, String> {
        let values: Vec<_> = self.tables.iter().map(|table| table.map(|table| table.value(text))).collect();
        if values.iter().flatten().all(Result::is_err) {
            values.iter().flatten().next().cloned().transpose()?;
        }
        self.labels.push(text.to_owned());
        Ok(values.into_iter().map(|value| value?.ok()).collect())
    }

    /// The slot of each field of the listed inputs that has one, by each of the field's spellings.
    pub(super) fn listed_slots(&self) -> HashMap<String, usize> {
        let slot = |name: &str| {
            let slot = *self.slots.get(&spelling(&self.modules, name))?;
            (self.all[slot].source == Source::Listed).then(|| (name.to_owned(), slot))
        };
        self.listed.iter().map(String::as_str).chain(["id"]).filter_map(slot).collect()
    }

    fn add(&mut self, column: Column) -> usize {
        let slot = *self.slots.entry(column.name.clone()).or_insert(self.all.len());
        match self.all.get_mut(slot) {
            Some(known) => known.is_named |= column.is_named,
            None => self.all.push(column),
        }
        slot
    }

    /// The name as a header has it, and what it stands for.
    fn find(&self, name: &str) -> Option<(String, Source)> {
        if name == "program" {
            return Some((name.to_owned(), Source::Program));
        }
        if let Some((name, field)) = field_named(name) {
            return Some((name.to_owned(), Source::Field(field)));
        }
        let input = spelling(&self.modules, name);
        if let Some(axis) = self.axes.iter().position(|target| spelling(&self.modules, &target.column()) == input) {
            return Some((input, Source::Axis(axis)));
        }
        if self.spelt.contains(&input) || (name == "id" && !self.listed.is_empty()) {
            return Some((input, Source::Listed));
        }
        if let Some(address) = address_in(name) {
            return Some((format!("[{address}]"), Source::Cell(address.to_owned())));
        }
        let name = name.strip_prefix("regs.").unwrap_or(name);
        if self.modules.is_empty() {
            // No program has loaded, so every row is an error, and the column is empty whatever it means.
            return Some((format!("regs.{name}"), Source::Field(Field::Pc)));
        }
        register_named(&self.modules, name)
            .map(|register| (format!("regs.{}", register.name), Source::Register(register)))
    }

    fn registers(&self) -> Vec<Register> {
        let mut registers: Vec<Register> = Vec::new();
        for register in self.modules.iter().flat_map(|module| module.layout.registers.iter()) {
            let is_new = registers.iter().all(|known| !known.name.eq_ignore_ascii_case(register.name));
            if register.role != Role::Hidden && is_new {
                registers.push(*register);
            }
        }
        registers
    }

    fn unknown(&self, name: &str) -> String {
        let inputs = self.axes.iter().map(|target| target.column()).chain(self.listed.iter().cloned());
        let fields = FIELDS.iter().map(|(name, _)| (*name).to_owned());
        let registers = self.registers().into_iter().map(|register| register.name.to_owned());
        let known: Vec<_> = ["program".to_owned()].into_iter().chain(inputs).chain(fields).chain(registers).collect();
        let help = did_you_mean(name, known.iter().map(String::as_str));
        let help = help.unwrap_or_else(|| format!("the columns are {}, and cells such as [0x2000]", known.join(", ")));
        format!("`{name}` is not a column; {help}")
    }
}

fn field_named(name: &str) -> Option<(&'static str, Field)> {
    FIELDS.into_iter().find(|(own, _)| own.eq_ignore_ascii_case(name))
}

/// The one name of an input's column, however it spells a register. A second name stays if the machines of `modules`
/// disagree on what it stands for.
pub(super) fn spelling(modules: &[&Module], column: &str) -> String {
    let split = |prefix| Some((prefix, column.strip_prefix(prefix)?));
    let Some((prefix, word)) = ["set.", "expect.regs."].into_iter().find_map(split) else { return column.to_owned() };
    let name = register_named(modules, word).map_or("pc", |register| register.name);
    let agrees =
        |Module { machine, layout, .. }: &Module| machine.register(layout, word) == machine.register(layout, name);
    let is_same = name.eq_ignore_ascii_case(word) || (!modules.is_empty() && modules.iter().copied().all(agrees));
    format!("{prefix}{}", if is_same { name } else { word })
}

/// The register that `name` means to the first of `modules` that has one.
pub(super) fn register_named(modules: &[&Module], name: &str) -> Option<Register> {
    modules.iter().find_map(|module| match module.machine.register(&module.layout, name)? {
        Named::Register(reg) => Some(*module.layout.register(reg)),
        Named::Pc => None,
    })
}

/// Each slot where it first stands.
pub(super) fn distinct(mut slots: Vec<usize>) -> Vec<usize> {
    let mut seen = HashSet::new();
    slots.retain(|&slot| seen.insert(slot));
    slots
}

//! Which columns a sweep shows, counts, tests and compares.

use std::collections::HashMap;

use davit_engine::Module;

use super::columns::{Column, Columns, distinct};
use super::condition::Condition;
use super::grid::Grid;
use super::listed::Schema;
use super::plan::Sweep;
use crate::address::LabelTable;

/// How a run ended, which a comparison always looks at.
const ENDING: [&str; 3] = ["status", "exit_code", "fault"];

/// The columns of a sweep, and by their slots what each is used for.
#[derive(Debug)]
pub(super) struct Shape {
    pub(super) columns: Vec<Column>,
    /// Those of a row, or those that are counted by.
    pub(super) shown: Vec<usize>,
    /// Those that the fields of a listed input fill.
    pub(super) listed: HashMap<String, usize>,
    pub(super) conditions: Vec<Condition>,
    /// The labels that the conditions name.
    pub(super) labels: Vec<String>,
    /// The pairs that a comparison looks at.
    pub(super) compared: Vec<(usize, usize)>,
    /// `status` and `reason`, if there are test cases to write.
    pub(super) verdict: Option<(usize, usize)>,
}

impl Shape {
    pub(super) fn new(
        sweep: &Sweep,
        modules: Vec<&Module>,
        tables: Vec<Option<&LabelTable>>,
        grid: &Grid,
        schema: &Schema,
    ) -> Result<Shape, String> {
        let has_stack = modules.iter().any(|module| module.layout.stack.is_some());
        let axes = grid.axes.iter().map(|(target, _)| target).collect();
        let mut columns = Columns::new(modules, tables, axes, &schema.columns, sweep.compares);
        let is_counted = !sweep.count_by.is_empty();
        let mut shown = Vec::new();
        if !is_counted {
            shown.extend((sweep.programs.len() > 1).then(|| columns.slot("program")).transpose()?);
            shown.extend(columns.inputs()?);
        }
        let mut results = if sweep.compares { columns.slots(&ENDING)? } else { Vec::new() };
        if !sweep.show.is_empty() {
            results.extend(columns.slots(&sweep.show)?);
        } else if !is_counted || sweep.compares {
            results.extend(columns.slots(&usual_columns(sweep, has_stack))?);
        }
        shown.extend(&results);
        let mut compared = Vec::new();
        if sweep.compares {
            compared.extend(results.iter().map(|&slot| (slot, columns.of_first(slot))));
            shown.extend(compared.iter().map(|&(_, first)| first));
        }
        let shown = if is_counted { columns.slots(&sweep.count_by)? } else { distinct(shown) };
        let conditions = sweep.conditions.iter().map(|text| Condition::parse(text, &mut columns));
        let conditions = conditions.collect::<Result<_, _>>()?;
        let verdict = if sweep.junit { Some((columns.slot("status")?, columns.slot("reason")?)) } else { None };
        let listed = columns.listed_slots();
        Ok(Shape { columns: columns.all, shown, listed, conditions, labels: columns.labels, compared, verdict })
    }
}

/// The results that a row has without `show`.
fn usual_columns(sweep: &Sweep, has_stack: bool) -> Vec<&'static str> {
    if sweep.grades {
        return vec!["passed", "status", "steps", "reason"];
    }
    let mut names = [&ENDING[..], &["steps", "regs", "stack", "output", "read", "memory_crc32"]].concat();
    names.retain(|&name| match name {
        "steps" => !sweep.compares,
        "stack" => has_stack,
        "read" => sweep.defaults.read.is_some(),
        "memory_crc32" => sweep.defaults.digest == Some(true),
        _ => true,
    });
    names
}

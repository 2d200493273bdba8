//! Compiled regions as text.

use std::fmt::Display;

use davit_engine::aot::Precompiled;
use davit_engine::{Explanation, Translation};
use davit_ir::{Layout, Reg, Region};
use davit_jit::{ExitKind, ExitPoint, HostLine, list_x86_64};

use super::names::GuestNames;
use crate::cli::figures::counted;

/// Every region under a heading, hottest first.
pub fn each(code: &Precompiled, show: impl Fn(&Translation, &Explanation) -> String) -> String {
    let explained = code.regions.iter().filter_map(|region| Some((region, region.explanation.as_ref()?)));
    let texts = explained.enumerate().map(|(number, (region, how))| {
        let instructions = counted(region.members.len() as u64, "guest instruction");
        format!("; region {number}: {instructions}\n{}", show(region, how))
    });
    texts.collect::<Vec<_>>().join("\n")
}

/// The IR, with the guest instruction beside each step.
pub fn ir(region: &Region, names: &GuestNames<'_>) -> String {
    ir_in(region, &names.module.layout, names)
}

/// The same for IR that works on another layout than the guest's own.
pub fn ir_in(region: &Region, layout: &Layout, names: &GuestNames<'_>) -> String {
    let mut pcs = region.blocks.iter().flat_map(|block| block.pcs());
    let mut annotate = |line: &str| match line.starts_with("  step ").then(|| pcs.next()).flatten() {
        Some(pc) => {
            let label = names.label(pc).map(|label| format!("{label}: ")).unwrap_or_default();
            format!("{line:44}; {label}{}\n", names.instruction(pc))
        }
        None => format!("{line}\n"),
    };
    region.display(layout).to_string().lines().map(&mut annotate).collect()
}

/// The entries, the code that is expected to run, the cold code, and what each exit means.
pub fn native(region: &Translation, how: &Explanation, names: &GuestNames<'_>) -> String {
    let compiled = &region.compiled;
    let (cold, hot): (Vec<_>, Vec<_>) =
        list_x86_64(compiled.code(), &how.locations).into_iter().partition(|line| line.cold);
    let mut lines = vec![format!("; {}", counted(compiled.code().len() as u64, "byte"))];
    for (number, entry) in compiled.entries.iter().enumerate() {
        lines.push(format!(
            "; entry {number}: {}{}",
            names.labelled(entry.pc),
            registers(", if", entry.requires.iter(), names)
        ));
    }
    lines.push(String::new());
    lines.extend(interleave(&hot, Some(&how.after), names));
    lines.push("\n; ---- cold exits ----".to_owned());
    lines.extend(interleave(&cold, None, names));
    lines.push("\n; ---- what the exits return ----".to_owned());
    lines.extend(compiled.exits.iter().enumerate().map(|(number, it)| format!("; {number:#x}: {}", exit(it, names))));
    lines.join("\n") + "\n"
}

/// Host code, with a line above it wherever it comes from another guest instruction. Given the `region`, that includes
/// the instructions before it that left no code of their own.
fn interleave(code: &[HostLine], region: Option<&Region>, names: &GuestNames<'_>) -> Vec<String> {
    let paths: Vec<Vec<u64>> = region.iter().flat_map(|it| &it.blocks).map(|block| block.pcs().collect()).collect();
    let (mut lines, mut current) = (Vec::new(), None);
    for line in code {
        if let Some(pc) = line.pc.filter(|&pc| current != Some(pc)) {
            for &pc in skipped(&paths, current.replace(pc), pc).iter().chain([&pc]) {
                lines.extend(names.label(pc).map(|label| format!("{label}:")));
                let guest = format!("  {}  {}", names.address(pc), names.instruction(pc));
                lines.push(names.source(pc).map(|source| format!("{guest:43} ; {source}")).unwrap_or(guest));
            }
        }
        lines.push(format!("      {} {:#06x}  {}", if line.is_target { '>' } else { ' ' }, line.offset, line.text));
    }
    lines
}

/// The fewest instructions that some block has before `to`: since `from`, or else since its start.
fn skipped(paths: &[Vec<u64>], from: Option<u64>, to: u64) -> &[u64] {
    let befores = paths.iter().flat_map(|path| (0..path.len()).filter(|&at| path[at] == to).map(|at| &path[..at]));
    let gaps = befores.map(|before| match before.iter().rposition(|&pc| Some(pc) == from) {
        Some(at) => (false, &before[at + 1..]),
        None => (true, before),
    });
    gaps.min_by_key(|&(is_new_block, gap)| (is_new_block, gap.len())).map_or(&[], |(_, gap)| gap)
}

fn exit(exit: &ExitPoint, names: &GuestNames<'_>) -> String {
    let what = match exit.kind {
        ExitKind::Leave(pc) => format!("leaves for {}", names.labelled(pc)),
        ExitKind::Computed => "leaves for a computed address".to_owned(),
        ExitKind::GuardFailed(pc) => format!("fails the entry guard of {}", names.labelled(pc)),
        ExitKind::Deopt(reason) => format!("is left to the interpreter: {reason}"),
        ExitKind::Watch(_) => "stores into code".to_owned(),
        ExitKind::Print => "finds the output buffer full".to_owned(),
    };
    format!("{} {what}{}", names.address(exit.from), registers(", with", exit.constants.iter().copied(), names))
}

fn registers(introduction: &str, values: impl Iterator<Item = (Reg, impl Display)>, names: &GuestNames<'_>) -> String {
    let each: String =
        values.map(|(reg, value)| format!(" {}={value}", names.module.layout.register(reg).name)).collect();
    if each.is_empty() { each } else { format!("{introduction}{each}") }
}

//! The code that a sweep would run in vector lanes, as text.

use std::fmt::Write;
use std::ops::ControlFlow;

use davit_engine::guest::Guest;
use davit_engine::lanes::{Gang, Inputs, LANES, LaneCode, Lanes, Place, Policy, Results, Variant};
use davit_ir::Reg;
use davit_jit::{CompileError, Compiler, list_x86_64};

use super::names::GuestNames;
use super::regions;
use crate::cli::figures::counted;

/// The most steps of each run. Every lane makes them, so they are far fewer than those of a training run.
const MOST_STEPS: u64 = 1_000_000;

/// Only the code matters here.
struct Ignored;

impl Results for Ignored {
    fn finish(&mut self, _: usize, _: &mut Guest) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Runs a group in which the `varied` registers count up from their values in `guest`, and lists the plan and each
/// kernel that was needed. `None` if this computer has no lanes.
pub fn listing(
    guest: &Guest,
    varied: &[Reg],
    max_steps: Option<u64>,
    compiler: &Compiler,
    names: &GuestNames<'_>,
) -> Result<Option<String>, CompileError> {
    let mut inputs = Inputs::default();
    for lane in 0..LANES as u64 {
        let counted_up = |&reg: &Reg| {
            let value = guest.state().header().regs[reg.index()].wrapping_add(lane);
            (Place::Reg(reg), value & guest.state().layout().register(reg).ty.mask())
        };
        inputs.push(varied.iter().map(counted_up), max_steps.unwrap_or(MOST_STEPS).min(MOST_STEPS));
    }
    let lanes = Lanes::new(guest, Policy::On, 0);
    let mut gang = Gang::new(lanes.clone());
    _ = gang.run(&inputs, &mut Ignored);
    while lanes.will_improve() {
        lanes.improve_now();
        _ = gang.run(&inputs, &mut Ignored);
    }
    let Some(code) = lanes.code() else { return Ok(None) };

    let mut text = format!("; {LANES} lanes; an address counts rows, which have an element for each lane\n");
    text += &regions::ir_in(&code.plan.region, &code.plan.layout, names);
    for variant in code.variants() {
        for mode in variant.modes() {
            let kernel = compiler.compile_kernel(code.request(&variant, mode))?;
            let size = counted(kernel.code().len() as u64, "byte");
            _ = writeln!(text, "\n; {}, {}: {size}", title(&code, &variant, names), mode.name());
            for line in list_x86_64(kernel.code(), &[]) {
                _ = writeln!(
                    text,
                    "      {} {:#06x}  {}",
                    if line.is_target { '>' } else { ' ' },
                    line.offset,
                    line.text
                );
            }
        }
    }
    Ok(Some(text))
}

fn title(code: &LaneCode, variant: &Variant, names: &GuestNames<'_>) -> String {
    let blocks = &code.plan.blocks;
    let mut title = match blocks.iter().position(|block| block.round == Some(variant.block)) {
        Some(head) => format!("the loop of block{head}"),
        None => format!("block{}", variant.block),
    };
    _ = write!(title, " at {}", names.labelled(blocks[variant.block].pc));
    for (index, reg) in variant.uniformity.uniform_reads.iter().enumerate() {
        _ = write!(title, "{} {}", if index == 0 { ", with uniform" } else { "" }, code.plan.layout.register(reg).name);
    }
    title
}

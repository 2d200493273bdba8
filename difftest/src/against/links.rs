//! Taking a finished program apart, so that it can be shrunk as a generated one is.

use davit_batch::job::Load;

use super::case::Case;
use super::machines::isa;
use crate::generate::draft::{Draft, Item, Label};
use crate::generate::{Overlay, Specimen};

/// The instructions of `case`, with labels in the place of the addresses that they plainly name.
pub(super) fn specimen_of(case: &Case) -> Specimen {
    let (machine, image, side) = (case.machine(), &case.program().image, case.start());
    let (module, hardware) = (side.guest.module(), machine.hardware());
    let (at_boot, unit, addresses) = (module.boot(0), hardware.bytes_per_address(), hardware.addresses(image));
    let next = |&pc: &u64| Some(hardware.describe(&at_boot, &module.config, pc)?.1).filter(|&next| next > pc);
    let starts = std::iter::successors(Some(addresses.start), next).take_while(|pc| addresses.contains(pc));
    let starts: Vec<u64> = starts.collect();
    let label = |index: usize| Label(Label::FIXED + index as u32);

    let mut items = Vec::new();
    for (index, &pc) in starts.iter().enumerate() {
        let offset = |address: u64| (address - image.base) as usize * unit;
        let bytes = &image.bytes[offset(pc)..starts.get(index + 1).map_or(image.bytes.len(), |&end| offset(end))];
        let targets = isa(machine).targets(bytes, pc as i64).into_iter();
        let inside =
            targets.filter(|(field, to)| addresses.contains(&(*to as u64)) && field.at + field.width <= bytes.len());
        let links = inside.map(|(field, to)| {
            let index = starts.partition_point(|&start| start <= to as u64) - 1;
            (field, label(index).plus(to - starts[index] as i64))
        });
        items.extend([Item::Label(label(index)), Item::Bytes(bytes.to_vec(), links.collect())]);
    }

    let mut job = case.job().clone();
    (job.code, job.cells, job.read) = (None, None, None);
    let overlays = job.load.take().into_iter().flatten().filter_map(|load| match load {
        Load::Cells { at, cells } => Some(Overlay { at: (at as i64).into(), cells }),
        _ => None,
    });
    let overlays = overlays.collect();
    Specimen { machine, draft: Draft { base: image.base, unit, items }, runs: vec![(job, overlays)] }
}

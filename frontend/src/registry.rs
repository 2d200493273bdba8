//! The list of machines.

use crate::{Machine, consolite, fal, fml, shorthand, v2mp};

/// Every machine.
pub static MACHINES: [&Machine; 5] =
    [&consolite::MACHINE, &shorthand::MACHINE, &fal::MACHINE, &fml::MACHINE, &v2mp::MACHINE];

impl Machine {
    /// The machine with this name.
    pub fn named(name: &str) -> Option<&'static Machine> {
        MACHINES.into_iter().find(|machine| machine.name == name)
    }
}

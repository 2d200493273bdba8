//! The recipe of each machine.

mod consolite;
mod fal;
mod fml;
mod shorthand;
mod v2mp;

use davit_frontend::Machine;

use super::recipe::Recipe;

pub(crate) fn recipe(machine: Machine) -> &'static dyn Recipe {
    match machine {
        Machine::Consolite => &consolite::Consolite,
        Machine::Shorthand => &shorthand::Shorthand,
        Machine::Fal => &fal::Fal,
        Machine::Fml => &fml::Fml,
        Machine::V2mp => &v2mp::V2mp,
    }
}

//! The recipe of each machine.

mod consolite;
mod fal;
mod fml;
mod shorthand;
mod v2mp;

use davit_frontend::Machine;

use super::recipe::Recipe;

pub(crate) fn recipe(machine: &Machine) -> &'static dyn Recipe {
    match machine.name {
        "consolite" => &consolite::Consolite,
        "shorthand" => &shorthand::Shorthand,
        "fal" => &fal::Fal,
        "fml" => &fml::Fml,
        "v2mp" => &v2mp::V2mp,
        name => unreachable!("{name} is registered without a recipe for `fuzz`"),
    }
}

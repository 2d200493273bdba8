//! Reading the registers of a job's `set` or `expect`, in which a value may be a label.

use serde::{Deserialize, Deserializer};

use super::labels::Labelled;
use crate::address::Address;
use crate::json::named;

/// Registers and their values.
pub(super) struct Registers(pub(super) Vec<Labelled<(String, i64)>>);

impl<'de> Deserialize<'de> for Registers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Registers, D::Error> {
        let entry = |name, value: Address<i64>| Labelled::new(value, |value| (name, value));
        named::deserialize_with(deserializer, entry).map(Registers)
    }
}

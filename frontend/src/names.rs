//! The one rule for what a user may call a register: its name or its second name, in any case.

use davit_ir::{Layout, Reg, Role};

use crate::Machine;
use crate::consolite::isa::{REGISTER_NAMES, register_named};

/// What a register's name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Named {
    /// A register or flag that results show.
    Register(Reg),
    /// The program counter.
    Pc,
}

impl Machine {
    /// What `word` names on this machine.
    pub fn register(self, layout: &Layout, word: &str) -> Option<Named> {
        let shown = layout.regs().filter(|&reg| layout.register(reg).role != Role::Hidden);
        self.find_register(word, shown.map(|reg| (layout.register(reg).name, Named::Register(reg))), Named::Pc)
    }

    /// The same rule over any list of this machine's registers, such as a result's. Gives what is listed beside the
    /// name.
    pub fn find_register<'a, T>(
        self,
        word: &str,
        registers: impl IntoIterator<Item = (&'a str, T)>,
        pc: T,
    ) -> Option<T> {
        let name = self.first_name(word).unwrap_or(word);
        registers.into_iter().chain([("pc", pc)]).find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, item)| item)
    }

    /// The name that results use for the register whose second name is `word`.
    fn first_name(self, word: &str) -> Option<&'static str> {
        match self {
            Machine::Consolite => {
                register_named(&word.to_ascii_uppercase()).map(|reg| REGISTER_NAMES[usize::from(reg)])
            }
            Machine::Shorthand | Machine::Fal | Machine::Fml | Machine::V2mp => None,
        }
    }
}

//! The list of machines, and the way from each to its parts.

use std::fmt;

use davit_ir::{Builder, Lifted};

use crate::hardware::{Config, Hardware};
use crate::kit::Syntax;

/// Makes the enum and all that lists its variants from one table, so that none can be left out of any.
macro_rules! machines {
    ($($variant:ident in $module:ident,)*) => {
        /// A machine. Match on it without a `_` arm, so that a new one that lacks a part does not compile.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Machine {
            $(#[doc = concat!("`", stringify!($module), "`")] $variant,)*
        }

        impl Machine {
            /// Every machine.
            pub const ALL: [Machine; [$(Machine::$variant),*].len()] = [$(Machine::$variant),*];

            /// Its name in jobs and on the command line.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Machine::$variant => stringify!($module),)*
                }
            }

            /// Its state.
            pub fn hardware(self) -> &'static dyn Hardware {
                match self {
                    $(Machine::$variant => &crate::$module::hardware::$variant,)*
                }
            }

            /// Its assembly language and image files.
            pub fn syntax(self) -> &'static dyn Syntax {
                match self {
                    $(Machine::$variant => &crate::$module::syntax::Language,)*
                }
            }

            /// Lifts the instruction that `builder` was made for.
            pub fn lift(self, mut builder: Builder<'_>, config: &Config) -> Lifted {
                let next = match self {
                    $(Machine::$variant => crate::$module::lift::lift(&mut builder, config),)*
                };
                builder.finish(next)
            }
        }
    };
}

machines! {
    Consolite in consolite,
    Shorthand in shorthand,
    Fal in fal,
    Fml in fml,
    V2mp in v2mp,
}

impl Machine {
    /// The machine with this name, in any case.
    pub fn named(name: &str) -> Option<Machine> {
        Machine::ALL.into_iter().find(|machine| machine.name().eq_ignore_ascii_case(name))
    }

    /// The extensions of programs' files: those that all machines share, and each one's own.
    pub fn program_extensions() -> impl Iterator<Item = &'static str> + Clone {
        let own = Machine::ALL.into_iter().flat_map(|machine| machine.syntax().extensions()).map(|&(name, _)| name);
        ["asm", "s", "bin"].into_iter().chain(own)
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

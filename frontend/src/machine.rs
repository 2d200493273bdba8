//! What a machine consists of.

use std::fmt;
use std::hash::{Hash, Hasher};

use davit_ir::{Builder, Lifted, Next};

use crate::kit::Syntax;
use crate::{Config, Hardware};

/// All that the rest of davit knows of one machine.
pub struct Machine {
    /// Its name in jobs and on the command line.
    pub name: &'static str,
    /// Its state.
    pub hardware: &'static dyn Hardware,
    /// Its assembly language and image files.
    pub syntax: &'static dyn Syntax,
    /// What its instructions do, in the IR.
    pub(crate) lifter: fn(&mut Builder<'_>, &Config) -> Next,
}

impl Machine {
    /// Lifts the instruction that `builder` was made for.
    pub fn lift(&self, mut builder: Builder<'_>, config: &Config) -> Lifted {
        let next = (self.lifter)(&mut builder, config);
        builder.finish(next)
    }
}

impl PartialEq for Machine {
    fn eq(&self, other: &Machine) -> bool {
        self.name == other.name
    }
}

impl Eq for Machine {}

impl Hash for Machine {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

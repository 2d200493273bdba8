//! What the verifier reports.

use std::fmt;

use crate::BlockId;

/// A broken rule: a bug in a lifter or a pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    /// The block, if it is one of a region's.
    pub block: Option<BlockId>,
    /// The index of the operation, if it is one. One past the last stands for the terminator.
    pub index: Option<usize>,
    /// What is wrong.
    pub rule: &'static str,
}

impl VerifyError {
    pub(super) fn at(self, index: usize) -> VerifyError {
        VerifyError { index: Some(index), ..self }
    }

    pub(super) fn in_block(self, block: BlockId) -> VerifyError {
        VerifyError { block: Some(block), ..self }
    }
}

impl fmt::Display for VerifyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(block) = self.block {
            write!(f, "{block}: ")?;
        }
        if let Some(index) = self.index {
            write!(f, "operation {index}: ")?;
        }
        f.write_str(self.rule)
    }
}

impl std::error::Error for VerifyError {}

pub(super) type Verdict = Result<(), VerifyError>;

/// `rule` says what is wrong unless it `holds`.
pub(super) fn require(holds: bool, rule: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(VerifyError { block: None, index: None, rule }) }
}

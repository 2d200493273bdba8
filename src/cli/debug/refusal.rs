//! Why a debugger's command was not carried out. The session goes on.

use crate::cli::exit::Error;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("unknown command `{0}`; `help` lists them")]
    UnknownCommand(String),
    #[error("write it as `{0}`")]
    Usage(String),
    #[error("{0}")]
    Number(String),
    #[error("`{0}` is not a number, a label or a register{1}")]
    UnknownName(String, String),
    #[error("`{0}` is not a register")]
    UnknownRegister(String),
    #[error("{0} is not an address")]
    Negative(i64),
    #[error("there is no code at or after line {0}")]
    NoLine(String),
    #[error("the program has no file `{0}`")]
    NoFile(String),
    #[error("`{name}` could be {}; which one?", files.join(" or "))]
    SeveralFiles { name: String, files: Vec<String> },
    #[error("a condition compares two values, as in `A==3`, and `{0}` does not")]
    NoComparison(String),
    #[error("comparisons are joined by `&&` and `||`, without parentheses, and `{0}` is not one comparison")]
    NotOneComparison(String),
    #[error("a cell must be a whole side of a comparison, and is not in `{0}`")]
    CellInSum(String),
    #[error("only a watchpoint on memory has `{0}`")]
    NoAccess(String),
    #[error("only `watch` takes a register; for the memory that it points to, write `[{0}]`")]
    RegisterAccess(&'static str),
    #[error("no instruction can be at {0}")]
    NoCode(String),
    #[error("there is no breakpoint or watchpoint {0}")]
    NoPoint(u64),
    #[error("the length must be 1 to {0}")]
    Length(u64),
    #[error("the guest {0}; `back` goes to before that")]
    Ended(String),
    #[error("the guest is at its start")]
    AtStart,
    #[error(transparent)]
    Guest(#[from] davit::Error),
    #[error(transparent)]
    Other(Box<Error>),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        Refusal::Other(Box::new(error))
    }
}

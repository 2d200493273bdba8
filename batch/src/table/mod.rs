//! Tables of jobs and of results: CSV or TSV with a header, in which a column is the dotted path of a field.

mod cells;
mod columns;
mod flatten;
mod header;
mod numbers;
mod python;
mod records;
mod results;
mod rows;

pub use self::cells::Delimiter;
pub(crate) use self::cells::push_text;
pub(crate) use self::columns::holds_numbers;
pub(crate) use self::flatten::flatten;
pub(crate) use self::header::Header;
pub use self::results::ResultTable;
pub(crate) use self::rows::Rows;

/// The most columns of a table, which is as many as a spreadsheet has.
pub const MOST_COLUMNS: usize = 1 << 14;

//! The `davit` command.

fn main() {}

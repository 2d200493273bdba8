//! A fast and exact binary translator for five small machines.

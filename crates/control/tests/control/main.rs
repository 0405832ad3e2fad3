//! Controllers and filters in loops with plants whose matrices are known.

mod design;
mod filter;
mod plants;

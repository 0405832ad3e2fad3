//! The binary from end to end, on files that the tests generate.

mod analysis;
mod control;
mod data;
mod fitting;
mod guarantees;
#[cfg(unix)]
mod interruptions;
mod plant;
mod refusals;
mod running;
mod sandbox;

#![doc = include_str!("../README.md")]

pub mod linalg;
pub mod series;

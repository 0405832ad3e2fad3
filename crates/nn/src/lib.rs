#![doc = include_str!("../README.md")]

mod batch;
mod kernels;
mod mlp;
mod single;

pub use batch::Batch;
pub use lpvss_simd as simd;
pub use mlp::{Activation, Layer, Mlp};
pub use rand;
pub use single::Single;

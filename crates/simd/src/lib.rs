#![doc = include_str!("../README.md")]

mod dispatch;
mod lanes;
mod product;
mod registers;

pub use dispatch::{Job, Level, Precision};
pub use lanes::{Lanes, Real};
pub use product::{Strided, add_product};

/// Runs `$body` compiled for the instruction set of the lane type `$V`.
///
/// Everything that `$body` calls on lanes must be `#[inline(always)]`, or start its own `vectorize!`.
#[macro_export]
macro_rules! vectorize {
    ($V:ty, $isa:expr, $body:expr) => {
        <$V as $crate::Lanes>::vectorize(
            $isa,
            #[inline(always)]
            || $body,
        )
    };
}

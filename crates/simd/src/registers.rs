//! [`Lanes`] on pulp's registers.

#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

use crate::lanes::{Lanes, sealed};
use pulp::{Simd, bytemuck};
use std::ops::{Add, Div, Mul, Sub};

macro_rules! operator {
    ($name:ident, $trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.1.$instruction(self.0, other.0), self.1)
            }
        }
    };
}

macro_rules! register {
    ($name:ident, $real:ident, $register:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $div:ident,
     $mul_add:ident, $neg_mul_add:ident, $abs:ident, $greater:ident,  $first:ident, $sum:ident) => {
        #[derive(Clone, Copy, Debug)]
        pub struct $name<S: Simd>(S::$register, S);

        operator!($name, Add, add, $add);
        operator!($name, Sub, sub, $sub);
        operator!($name, Mul, mul, $mul);
        operator!($name, Div, div, $div);

        impl<S: Simd> sealed::Sealed for $name<S> {}

        impl<S: Simd> Lanes for $name<S> {
            type Real = $real;
            type Isa = S;
            const WIDTH: usize = size_of::<S::$register>() / size_of::<$real>();
            const REGISTERS: usize = S::REGISTER_COUNT;
            #[inline(always)]
            fn vectorize<T>(isa: S, kernel: impl FnOnce() -> T) -> T {
                Simd::vectorize(isa, kernel)
            }
            #[inline(always)]
            fn splat(isa: S, value: $real) -> Self {
                Self(isa.$splat(value), isa)
            }
            #[inline(always)]
            fn isa(self) -> S {
                self.1
            }
            #[inline(always)]
            fn lanes(&self) -> &[$real] {
                bytemuck::cast_slice(std::slice::from_ref(&self.0))
            }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [$real] {
                bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.0))
            }
            #[inline(always)]
            fn mul_add(self, b: Self, c: Self) -> Self {
                Self(self.1.$mul_add(self.0, b.0, c.0), self.1)
            }
            #[inline(always)]
            fn neg_mul_add(self, b: Self, c: Self) -> Self {
                Self(self.1.$neg_mul_add(self.0, b.0, c.0), self.1)
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self(self.1.$abs(self.0), self.1)
            }
            #[inline(always)]
            fn if_greater(self, other: Self, then: Self, mut otherwise: Self) -> Self {
                // The compiler makes a maximum or a mask of this where it can, which it does not of a blend.
                for k in 0..Self::WIDTH {
                    let (yes, no) = (then.lanes()[k], otherwise.lanes()[k]);
                    otherwise.lanes_mut()[k] =
                        if self.lanes()[k] > other.lanes()[k] { yes } else { no };
                }
                otherwise
            }
            #[inline(always)]
            fn any_greater(self, other: Self) -> bool {
                self.1.$first(self.1.$greater(self.0, other.0)) < Self::WIDTH
            }
            #[inline(always)]
            fn sum(self) -> f64 {
                self.1.$sum(self.0) as f64
            }
        }
    };
}

#[rustfmt::skip]
register!(F32s, f32, f32s, splat_f32s, add_f32s, sub_f32s, mul_f32s, div_f32s, mul_add_e_f32s, negate_mul_add_e_f32s,
    abs_f32s, greater_than_f32s, first_true_m32s, reduce_sum_f32s);
#[rustfmt::skip]
register!(F64s, f64, f64s, splat_f64s, add_f64s, sub_f64s, mul_f64s, div_f64s, mul_add_e_f64s, negate_mul_add_e_f64s,
    abs_f64s, greater_than_f64s, first_true_m64s, reduce_sum_f64s);

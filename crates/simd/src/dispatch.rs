//! Choosing the instruction set at run time.

use crate::Lanes;
use std::sync::OnceLock;

/// Work that is generic over the lane type.
pub trait Job {
    /// What the work returns.
    type Output;
    /// Does the work on lanes of type `V`.
    fn run<V: Lanes>(self, isa: V::Isa) -> Self::Output;
}

/// The floating-point type in the lanes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision: twice the lanes.
    F32,
    /// Double precision.
    #[default]
    F64,
}

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub struct Level(Isa);

#[derive(Clone, Copy, Debug)]
enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
}

impl Level {
    /// Every level that this machine has, the widest first.
    pub fn available() -> Vec<Level> {
        let detected = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Isa::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Isa::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Isa::Neon),
            Some(Isa::Portable),
        ];
        detected.into_iter().flatten().map(Level).collect()
    }

    /// The level that `LPVSS_SIMD` names if the machine has it, and otherwise the widest.
    pub fn best() -> Level {
        static BEST: OnceLock<Level> = OnceLock::new();
        *BEST.get_or_init(|| {
            let (levels, wanted) =
                (Level::available(), std::env::var("LPVSS_SIMD").unwrap_or_default());
            *levels.iter().find(|level| level.name() == wanted).unwrap_or(&levels[0])
        })
    }

    /// `avx512`, `avx2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "neon",
            Isa::Portable => "portable",
        }
    }

    /// Runs `job` on this level's lanes.
    #[inline]
    pub fn run<J: Job>(self, precision: Precision, job: J) -> J::Output {
        match precision {
            Precision::F32 => self.run_f32(job),
            Precision::F64 => self.run_f64(job),
        }
    }
}

macro_rules! run_in {
    ($method:ident, $register:ident, $real:ident) => {
        impl Level {
            #[doc = concat!("[`run`](Self::run) in `", stringify!($real), "`, which compiles `job` for no other precision.")]
            #[inline]
            pub fn $method<J: Job>(self, job: J) -> J::Output {
                match self.0 {
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx512(isa) => job.run::<crate::registers::$register<pulp::x86::V4>>(isa),
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx2(isa) => job.run::<crate::registers::$register<pulp::x86::V3>>(isa),
                    #[cfg(target_arch = "aarch64")]
                    Isa::Neon(isa) => job.run::<crate::registers::$register<pulp::aarch64::Neon>>(isa),
                    Isa::Portable => job.run::<$real>(()),
                }
            }
        }
    };
}

run_in!(run_f32, F32s, f32);
run_in!(run_f64, F64s, f64);

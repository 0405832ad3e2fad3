//! `lpvss._native`: the Rust crates behind the Python package. It converts values and decides nothing.
//!
//! The package's own code shapes the arguments, and `_native.pyi` has their types.

mod analysis;
mod arrays;
mod control;
mod error;
mod files;
mod fit;
mod labels;
mod model;
mod program;
mod results;
mod stepper;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        analysis::Analysis,
        control::{Design, Filter},
        files::{DataFile, generate, open_all, split_columns},
        fit::Job,
        labels::{differences, seconds_in, with_time_unit},
        model::Model,
        stepper::Stepper,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

/// Runs `work` on threads of its own. Those of rayon's global pool do not survive a fork, after which a worker of
/// `multiprocessing` would wait for them for ever.
fn in_own_pool<T: Send>(work: impl FnOnce() -> T + Send) -> error::Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().build().map_err(std::io::Error::other)?;
    Ok(pool.install(work))
}

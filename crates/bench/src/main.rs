//! The measurements of docs/performance.md: `cargo xtask bench NAME`.

mod deployed;
mod peak;
mod tables;

use lpvss_bench::{Epoch, gradient_flop};
use lpvss_simd::{Level, Precision};
use lpvss_train::paper::Kind;
use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The shortest of so many runs.
fn best_seconds<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(once).fold(f64::INFINITY, f64::min)
}

fn epoch_gflop() -> f64 {
    gradient_flop(&Kind::Lipschitz.family()) * Epoch::SAMPLES as f64 / 1e9
}

/// The times of five epochs, as for the peers.
fn epoch_times(precision: Precision) -> [f64; 5] {
    let records = Epoch::records();
    let mut epoch = Epoch::new(&records, precision);
    std::array::from_fn(|_| {
        best_seconds(1, || assert!(epoch.run().is_finite(), "the training diverged"))
    })
}

fn epoch_seconds(precision: Precision) -> f64 {
    epoch_times(precision).into_iter().fold(f64::INFINITY, f64::min)
}

fn parse_precision(text: &str) -> std::result::Result<Precision, &'static str> {
    match text {
        "f32" => Ok(Precision::F32),
        "f64" => Ok(Precision::F64),
        _ => Err("the precision is f32 or f64"),
    }
}

fn run() -> Result {
    let mut arguments = pico_args::Arguments::from_env();
    let name = arguments.subcommand()?.unwrap_or_default();
    let precision = match &name[..] {
        "epoch" | "compare" => arguments.opt_value_from_fn("--precision", parse_precision)?,
        _ => None,
    };
    let precision = precision.unwrap_or_default();
    let threads = arguments.opt_value_from_str("--threads")?.unwrap_or(0);
    if let Some(extra) = arguments.finish().first() {
        return Err(format!("unexpected argument {extra:?}").into());
    }
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    let (level, threads) = (Level::best().name(), rayon::current_num_threads());
    eprintln!("SIMD level: {level}; threads: {threads}");
    match &name[..] {
        "epoch" => {
            let seconds = epoch_seconds(precision);
            eprintln!("{:.0} GFLOP/s", epoch_gflop() / seconds);
            println!(r#"{{"seconds": {seconds:.4}}}"#);
        }
        // What `--peers` needs, as JSON.
        "compare" => println!(
            r#"{{"seconds": {:?}, "gflop": {}, "peak": {}, "level": "{level}", "threads": {threads}}}"#,
            epoch_times(precision),
            epoch_gflop(),
            peak::gflops(precision),
        ),
        "peak" => tables::peak(),
        "threads" => tables::threads()?,
        "step" => tables::step(),
        "deployed" => deployed::table()?,
        "samples" => tables::samples(),
        "states" => tables::states(),
        "passes" => tables::passes(),
        _ => return Err(format!("there is no measurement {name:?}").into()),
    }
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

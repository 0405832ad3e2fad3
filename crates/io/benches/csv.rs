//! Speed and peak memory of loading a CSV of 6.4 million rows, beside a plain loop over the `csv` crate.
//!
//! Run it with `cargo bench -p lpvss-io`. It fails below 150 MB/s.

use std::{
    error::Error,
    fs::File,
    io::{BufWriter, Write},
    path::Path,
    time::Instant,
};

use lpvss_io::{DataFile, Selection};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

const ROWS: usize = 6_400_000;
const REQUIRED_MB_PER_S: f64 = 150.0;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Experiments of 2000 rows. The values repeat, because formatting them takes longer than reading.
fn generate(path: &Path, format: fn(f64) -> String, separator: &str) -> Outcome<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut row = || [(); 5].map(|()| format(rng.random_range(-2.0..2.0))).join(separator);
    let rows: Vec<_> = (0..100_003).map(|_| row()).collect();
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "{}", ["experiment", "u", "p1", "p2", "p3", "y"].join(separator))?;
    for t in 0..ROWS {
        writeln!(file, "{}{separator}{}", t / 2000 + 1, rows[t % rows.len()])?;
    }
    Ok(file.into_inner()?.metadata()?.len() as f64 / 1e6)
}

fn ours(path: &Path) -> Outcome<usize> {
    let selection = Selection::new().inputs(["u"]).scheduling(["3:5"]).outputs(["y"]);
    let recording = DataFile::open(path)?.load(&selection.experiment("experiment"))?;
    Ok(recording.experiments.iter().map(|experiment| experiment.samples).sum())
}

fn peer(path: &Path) -> Outcome<usize> {
    let mut reader = csv::Reader::from_path(path)?;
    let mut record = csv::StringRecord::new();
    let mut columns = vec![Vec::new(); 6];
    while reader.read_record(&mut record)? {
        for (column, field) in columns.iter_mut().zip(&record) {
            column.push(field.parse::<f64>()?);
        }
    }
    Ok(columns[5].len())
}

fn best_seconds(load: fn(&Path) -> Outcome<usize>, path: &Path) -> Outcome<f64> {
    (0..3).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        assert_eq!(load(path)?, ROWS);
        Ok(best.min(start.elapsed().as_secs_f64()))
    })
}

/// The process's peak resident memory, on Linux.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

fn measure(name: &str, format: fn(f64) -> String, separator: &str) -> Outcome<f64> {
    let file = tempfile::NamedTempFile::new()?;
    let megabytes = generate(file.path(), format, separator)?;
    let seconds = best_seconds(ours, file.path())?;
    print!("{name}: {megabytes:.0} MB at {:.0} MB/s", megabytes / seconds);
    if let Some(peak) = peak_megabytes() {
        print!(", peak so far {peak:.0} MB for {} MB of f64", ROWS * 6 * 8 / 1_000_000);
    }
    if separator == "," {
        print!(", {:.2} times the csv crate's speed", best_seconds(peer, file.path())? / seconds);
    }
    println!();
    Ok(megabytes / seconds)
}

fn main() -> Outcome<()> {
    let speeds = [
        measure("full precision", |value| value.to_string(), ",")?,
        measure("six decimals", |value| format!("{value:.6}"), ",")?,
        measure("decimal commas", |value| format!("{value:.6}").replace('.', ","), ";")?,
    ];
    if speeds.iter().any(|&speed| speed < REQUIRED_MB_PER_S) {
        return Err(format!("slower than {REQUIRED_MB_PER_S} MB/s").into());
    }
    Ok(())
}

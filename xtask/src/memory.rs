//! The peak memory of `lpvss fit` on a large file.

use crate::{Result, shell};
use pico_args::Arguments;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Ten of the paper's training sets make 6.4 million samples.
const SETS: u32 = 10;
/// u, p1, p2, p3 and y.
const SIGNALS: usize = 5;

pub fn run(mut arguments: Arguments) -> Result {
    let binary: Option<PathBuf> = arguments.opt_value_from_str("--binary")?;
    let flags = arguments.finish();
    if !cfg!(target_os = "linux") {
        return Err("the peak memory is read from /proc, which needs Linux".into());
    }
    let (lpvss, folder) =
        (binary.map_or_else(|| shell::build("lpvss"), Ok)?, shell::target()?.join("memory"));
    let file = folder.join("large.csv");
    let samples = write_data(&lpvss, &folder, &file)?;

    let mut fit = Command::new(lpvss);
    fit.arg("fit").arg(&file).args("-u u -p p1,p2,p3 -y y --experiment experiment".split(' '));
    let start = Instant::now();
    let peak = peak_bytes(fit.args(flags).arg("--save").arg(folder.join("large.lpv")));
    let seconds = start.elapsed().as_secs_f64();
    fs::remove_dir_all(folder)?;

    let (peak, data) = (peak? / 1e6, (samples * SIGNALS * size_of::<f64>()) as f64 / 1e6);
    println!(
        "| samples | data as f64 | peak memory | 3 × data + 100 MB | time |\n|---|---|---|---|---|"
    );
    println!(
        "| {samples} | {data:.0} MB | {peak:.0} MB | {:.0} MB | {seconds:.0} s |",
        3.0 * data + 100.0
    );
    Ok(())
}

/// Writes all sets to one file, and gives the number of samples.
fn write_data(lpvss: &Path, folder: &Path, file: &Path) -> Result<usize> {
    fs::create_dir_all(folder)?;
    let (mut out, mut samples) = (BufWriter::new(File::create(file)?), 0);
    for seed in 1..=SETS {
        shell::capture(
            Command::new(lpvss)
                .args(["generate", "--seed", &seed.to_string(), "--save"])
                .arg(folder),
        )?;
        let mut lines = BufReader::new(File::open(folder.join("training.csv"))?).lines();
        let header = lines.next().ok_or("the training set is empty")??;
        if seed == 1 {
            writeln!(out, "{header}")?;
        }
        for line in lines {
            let line = line?;
            let (experiment, signals) = line.split_once(',').ok_or("a line has one column")?;
            writeln!(out, "{},{signals}", f64::from(seed) * 1e4 + experiment.parse::<f64>()?)?;
            samples += 1;
        }
    }
    out.flush()?;
    Ok(samples)
}

/// Runs a command, and gives the kernel's high-water mark of its resident memory.
fn peak_bytes(command: &mut Command) -> Result<f64> {
    let (mut child, mut peak) = (command.stdout(Stdio::null()).spawn()?, None);
    loop {
        if let Some(status) = child.try_wait()? {
            let peak = peak.filter(|_| status.success());
            return Ok(peak.ok_or(format!("the fit ended with {status}, unmeasured"))?);
        }
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let mark = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        peak = mark.and_then(|mark| mark.trim().parse().ok()).map(|kib: f64| 1024.0 * kib).or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
}

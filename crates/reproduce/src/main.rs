//! The paper's experiment at full size: `cargo xtask reproduce`.

mod experiment;
mod figures;
mod tables;

use experiment::{Data, MODELS, PROTOCOLS, Run};
use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn reproduce() -> Result {
    let mut arguments = pico_args::Arguments::from_env();
    let folder: PathBuf = arguments.value_from_str("--save")?;
    let seeds = arguments.opt_value_from_str("--seeds")?.map_or(1, NonZeroU64::get);
    let first: u64 = arguments.opt_value_from_str("--first-seed")?.unwrap_or(0);
    let part: Option<String> = arguments.opt_value_from_str("--only")?;
    let (with_paper, extended) = match part.as_deref() {
        None => (true, true),
        Some("paper") => (true, false),
        Some("extension") => (false, true),
        Some(other) => return Err(format!("--only takes paper or extension, not {other:?}").into()),
    };
    if let Some(extra) = arguments.finish().first() {
        return Err(format!("unexpected argument {extra:?}").into());
    }
    std::fs::create_dir_all(&folder)?;

    let (mut paper, mut extension, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
    for seed in (first..=u64::MAX).take(seeds as usize) {
        let data = Data::generate(seed);
        ratios.push(data.signal_to_noise()?);
        for protocol in PROTOCOLS.into_iter().filter(|_| with_paper) {
            for model in MODELS {
                paper.push(timed(|| data.train(model, protocol))?);
            }
        }
        for gamma in [None, Some(experiment::AFFINE_GAMMA)].into_iter().filter(|_| extended) {
            extension.push(timed(|| data.fit_affine(gamma))?);
        }
        // After each seed, so that a run cut short keeps what it has.
        for (name, runs) in [("results.json", &paper), ("extension.json", &extension)] {
            if !runs.is_empty() {
                save(&folder, name, &tables::json(runs))?;
            }
        }
        if seed == first {
            for (name, svg) in figures::all(&data, &paper, &extension) {
                save(&folder, name, &svg)?;
            }
        }
    }
    println!("{}", tables::summary(&ratios, &paper, &extension));
    println!("The figures and the results are in {}", folder.display());
    Ok(())
}

fn timed(work: impl FnOnce() -> Result<Run>) -> Result<Run> {
    let start = Instant::now();
    let run = work()?;
    let (a, b) = (tables::figure(run.test_a.nrmse), tables::figure(run.test_b.nrmse));
    let seconds = start.elapsed().as_secs_f64();
    eprintln!(
        "seed {}, {}, {}: Test-a {a}, Test-b {b} ({seconds:.1} s)",
        run.seed, run.model, run.protocol
    );
    Ok(run)
}

fn save(folder: &Path, name: &str, text: &str) -> Result {
    let path = folder.join(name);
    Ok(std::fs::write(&path, text)
        .map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

fn main() -> ExitCode {
    match reproduce() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

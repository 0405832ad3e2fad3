//! The Python peers, in a virtual environment under the target folder.

use crate::{Result, shell};
use std::path::PathBuf;
use std::process::Command;

/// The Python of an environment that has these packages.
fn python_with(packages: &[&str]) -> Result<PathBuf> {
    let folder = shell::target()?.join("peers");
    let python = shell::environment(&folder)?;
    eprintln!("Making sure that {} has {}", folder.display(), packages.join(", "));
    shell::capture(Command::new(&python).args(["-m", "pip", "install"]).args(packages))?;
    Ok(python)
}

/// A command that runs a script of `crates/bench/peers`, with the packages that it needs.
pub fn script(name: &str, packages: &[&str]) -> Result<Command> {
    let mut command = Command::new(python_with(packages)?);
    command.arg(shell::root().join("crates/bench/peers").join(name));
    Ok(command)
}

/// Times an epoch in each peer and in lpvss, one after the other.
pub fn compare_epochs() -> Result {
    let bench = shell::build("lpvss-bench")?;
    let mut table = String::from(
        "| precision | trainer | epoch | against lpvss | GFLOP/s | of the FMA peak |\n|---|---|---|---|---|---|\n",
    );
    let mut verdicts = String::new();
    for precision in ["f64", "f32"] {
        let mut peers = script("time_peers.py", &["jax", "optax", "torch"])?;
        eprintln!("Timing in {precision}");
        let peers =
            serde_json::from_str::<serde_json::Value>(&shell::output(peers.arg(precision))?)?;
        let ours = shell::json(Command::new(&bench).args(["compare", "--precision", precision]))?;
        let [seconds, work, peak] =
            ["seconds", "gflop", "peak"].map(|key| shell::number(&ours, key));
        let (seconds, work, peak) = (seconds?, work?, peak?);

        let peers = peers.as_object().into_iter().flatten();
        let peers: Vec<_> =
            peers.filter_map(|(name, time)| Some((name.as_str(), time.as_f64()?))).collect();
        for &(name, time) in [("lpvss", seconds)].iter().chain(&peers) {
            let (ratio, rate) = (time / seconds, work / time);
            table += &format!(
                "| {precision} | {name} | {time:.3} s | {ratio:.1}× | {rate:.0} | {:.0}% |\n",
                100.0 * rate / peak
            );
        }
        let (name, time) = peers.iter().min_by(|a, b| a.1.total_cmp(&b.1)).ok_or("no peer ran")?;
        verdicts += &format!(
            "\n{precision}: {:.1} times as fast as the fastest peer, {name}. The FMA peak is {peak:.0} GFLOP/s ({}, {} threads).",
            time / seconds,
            ours["level"].as_str().unwrap_or_default(),
            ours["threads"],
        );
    }
    println!("{table}{verdicts}");
    Ok(())
}

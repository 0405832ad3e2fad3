//! Whole fits against those of other tools, each told the same structure.

use super::rows::{self, Row};
use super::score::Rule;
use super::{Session, files};
use crate::peers::{self, Times};
use crate::{Result, shell};
use serde_json::Value;
use std::path::Path;

/// How many times sooner than jax-sysid's best run the fit should end.
const MARGIN: f64 = 25.0;
const PEER_RUNS: usize = 3;
const NONLINEAR_SETS: [&str; 3] = ["motor_generator", "ced", "hydraulic_actuator"];
const LINEAR_STATES: &str = "8";

/// Another tool's name, its test fit and its times.
type Peer = (String, f64, Times);

impl Session {
    /// Prints the races, and gives what was missed.
    pub(super) fn race(&self, measured: &Path) -> Result<Option<String>> {
        let mut script = peers::script("race_nonlinear.py", &["jax-sysid"])?;
        shell::run(script.arg(&self.lpvss).arg(measured).args(NONLINEAR_SETS))?;

        let linear = rows::steam_generator(&format!("--states {LINEAR_STATES}"));
        let mut script = peers::script("time_subspace.py", &["sippy_unipi"])?;
        let methods =
            shell::json(script.args(files(&self.data, linear.train)?).arg(LINEAR_STATES))?;
        let of_method = |(name, result): (&String, &Value)| {
            Ok((
                format!("SIPPY, {name}"),
                shell::number(result, "fit_percent")?,
                Times::of(&result["seconds"]),
            ))
        };
        let methods = methods.as_object().into_iter().flatten().map(of_method);
        self.print_race(&linear, &methods.collect::<Result<Vec<Peer>>>()?);

        let mut script = peers::script("time_jax_sysid.py", &["jax-sysid", "scipy"])?;
        script.arg(self.data.join("gyroscope"));
        eprintln!("Timing jax-sysid, which takes minutes");
        let runs = (0..PEER_RUNS).map(|_| shell::json(&mut script)).collect::<Result<Vec<_>>>()?;
        let times = Times::of(&runs.iter().map(|run| run["seconds"].clone()).collect());
        let fit = runs[0]["fit_percent"].as_f64().unwrap_or(f64::NAN);
        let row = rows::gyroscope("--states 5 --structure affine");
        let (is_accurate, seconds) = self.print_race(&row, &[("jax-sysid".into(), fit, times)]);
        let won = is_accurate && times.best >= MARGIN * seconds;
        Ok((!won).then(|| format!("the gyroscope's fit {MARGIN} times sooner than jax-sysid")))
    }

    /// Gives whether the row reaches its target, and its best time.
    fn print_race(&self, row: &Row, peers: &[Peer]) -> (bool, f64) {
        let (outcome, test) = (self.measure(row), &row.tests[0]);
        let (fit, ours) = (test.measure.pick(Rule::Worst, &outcome.scores[0]), outcome.times);
        println!(
            "\n| {}, `{}` | fit | time | against lpvss |\n|---|---|---|---|",
            test.title, row.flags
        );
        println!("| lpvss, worst of {} | {} | {ours} | |", self.seeds, test.measure.show(fit));
        for (name, fit, times) in peers {
            println!(
                "| {name} | {} | {times} | {} |",
                test.measure.show(*fit),
                times.against(ours)
            );
        }
        (test.measure.reaches(fit, test.must_reach), ours.best)
    }
}

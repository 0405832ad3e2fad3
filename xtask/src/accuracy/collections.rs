//! The plants that judge the search as a whole: measured ones, and simulated ones with a known noise floor. Their
//! generators and scores are Python scripts.

use super::Session;
use crate::{Result, shell};
use std::path::Path;
use std::process::Command;

/// The measured sets once more for each part of the search, with that part switched off. It runs only if it is named.
pub const RULES: &str = "rules";
pub const NAMES: [&str; 4] = ["measured", "nonlinear", "plants", RULES];

impl Session {
    /// Prints one collection's table, and gives its name if it misses its targets.
    pub(super) fn collection(&self, name: &str, measured: &Path) -> Result<Option<String>> {
        let python = shell::environment(&shell::target()?.join("ci-venv"))?;
        shell::run(
            Command::new(&python).args(["-m", "pip", "install", "--quiet", "numpy", "scipy"]),
        )?;
        let (mut command, scripts) = (Command::new(python), shell::root().join("xtask/accuracy"));
        if name == "plants" {
            command.arg(scripts.join("simulated.py")).arg(&self.lpvss).args(["hard", "untidy"]);
        } else {
            super::files(measured, "sets.json")?;
            command.arg(scripts.join("measured.py")).arg(&self.lpvss).arg(measured);
            command.args((name != "measured").then(|| format!("--{name}")));
        }
        println!("\n{name}");
        let status = command.arg("--seeds").arg(format!("0:{}", self.seeds - 1)).status()?;
        Ok((!status.success()).then(|| name.into()))
    }
}

//! Running cargo and other programs.

use crate::Result;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The repository's root.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the repository")
}

/// Cargo's target folder.
pub fn target() -> Result<PathBuf> {
    let metadata = json(cargo().args(["metadata", "--no-deps", "--format-version", "1"]))?;
    Ok(metadata["target_directory"].as_str().ok_or("cargo names no target folder")?.into())
}

/// Cargo, in the repository's root.
pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(root());
    // `cargo run` describes xtask in these. Build scripts that watch them would run again.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

/// A cargo command on the whole workspace. Cargo settles the dependencies' features
/// by this selection, so one selection means one build.
pub fn workspace(subcommand: &str) -> Command {
    let mut command = cargo();
    command.args([subcommand, "--workspace"]);
    command
}

/// Builds a binary of the workspace, and gives its path.
pub fn build(binary: &str) -> Result<PathBuf> {
    let targets = ["--release", "--bin", binary];
    let messages =
        output(workspace("build").args(targets).arg("--message-format=json-render-diagnostics"))?;
    let mut artifacts =
        messages.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let path = artifacts.find_map(|artifact| {
        artifact["executable"]
            .as_str()
            .filter(|_| artifact["target"]["name"] == binary)
            .map(PathBuf::from)
    });
    Ok(path.ok_or(format!("cargo built no {binary}"))?)
}

/// The Python of a virtual environment, which is made if need be.
pub fn environment(folder: &Path) -> Result<PathBuf> {
    let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    if !python.exists() {
        let system = if cfg!(windows) { "python" } else { "python3" };
        run(Command::new(system).args(["-m", "venv"]).arg(folder))?;
    }
    Ok(python)
}

/// Runs a command on this terminal.
pub fn run(command: &mut Command) -> Result {
    output(command.stdout(Stdio::inherit())).map(drop)
}

/// Runs a command, and gives its standard output. Its standard error goes to ours.
pub fn output(command: &mut Command) -> Result<String> {
    capture(command.stderr(Stdio::inherit()))
}

/// Runs a command, and gives its standard output. Its standard error is shown only if it fails.
pub fn capture(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("cannot run {name}: {error}"))?;
    if !output.status.success() {
        let arguments: Vec<_> = command.get_args().map(|a| a.to_string_lossy()).collect();
        let said = String::from_utf8_lossy(&output.stderr);
        let message =
            format!("`{name} {}` ended with {}\n{said}", arguments.join(" "), output.status);
        return Err(message.trim_end().into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// Runs a command whose standard output is JSON.
pub fn json(command: &mut Command) -> Result<Value> {
    Ok(serde_json::from_str(&capture(command)?)?)
}

/// The number that a JSON object has under `key`.
pub fn number(object: &Value, key: &str) -> Result<f64> {
    Ok(object[key].as_f64().ok_or_else(|| format!("no number {key:?} in {object}"))?)
}

//! Whether everything that worked with a release still does.
//!
//! `.ci/compat` compares today's build with a committed record of each release, which needs no second build.
//! cargo-semver-checks then compares the Rust APIs in depth.

use crate::{Result, finish, python, shell};
use pico_args::Arguments;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const RELEASES: [&str; 2] = ["5faf382", "b819aa4"];
const SEMVER_CHECKS: &str = "cargo-semver-checks@0.51.0";

pub fn run(mut arguments: Arguments) -> Result {
    let quick = arguments.contains("--quick");
    let record: Option<String> = arguments.opt_value_from_str("--record")?;
    finish(arguments)?;
    let target = shell::target()?;
    if let Some(release) = record {
        if !RELEASES.contains(&&*release) {
            return Err(format!("--record takes one of {}", RELEASES.join(", ")).into());
        }
        let tree = released_tree(&target, &release)?;
        let built = tree.join("target");
        shell::run(cargo_in(&tree, &built, "build").args(["--release", "--bin", "lpvss"]))?;
        shell::run(cargo_in(&tree, &built, "doc").args(["--release", "--no-deps"]))?;
        return shell::run(
            compare(&built.join("release/lpvss"), &tree, &built)?.args(["--record", &release]),
        );
    }
    let binary = shell::build("lpvss")?;
    let mut doc = shell::workspace("doc");
    // With the flags of `.ci/run`, whose pages are then fresh.
    shell::run(doc.args(["--release", "--no-deps"]).env("RUSTDOCFLAGS", "-D warnings"))?;
    let surface = shell::run(&mut compare(&binary, shell::root(), &target)?);
    surface.and(if quick { Ok(()) } else { semver(&target) })
}

fn compare(binary: &Path, tree: &Path, target: &Path) -> Result<Command> {
    let interpreter = shell::environment(&shell::target()?.join("ci-venv"))?;
    shell::run(python::install(&interpreter).args(["numpy", "scipy"]))?;
    let mut command = Command::new(interpreter);
    command.arg(shell::root().join(".ci/compat/compare.py")).args([
        binary,
        tree,
        &target.join("doc"),
    ]);
    Ok(command)
}

/// A release's source, from the repository's history.
fn released_tree(target: &Path, release: &str) -> Result<PathBuf> {
    let tree = target.join("compat").join(release);
    let archive = tree.with_extension("tar");
    fs::create_dir_all(&tree)?;
    let mut git = Command::new("git");
    shell::run(git.current_dir(shell::root()).args(["archive", release, "-o"]).arg(&archive))
        .map_err(|error| format!("{error}\nThe clone needs commit {release} in its history"))?;
    shell::run(Command::new("tar").arg("-xf").arg(&archive).arg("-C").arg(&tree))?;
    Ok(tree)
}

fn cargo_in(tree: &Path, target: &Path, subcommand: &str) -> Command {
    let mut command = shell::workspace(subcommand);
    command.current_dir(tree).env("CARGO_TARGET_DIR", target).arg("--locked");
    command
}

fn semver(target: &Path) -> Result {
    let (tool, folder) = (semver_checks(target)?, target.join("compat"));
    let (today, mut broken) = (folder.join("api"), Vec::new());
    describe_api(shell::root(), &folder, &today)?;
    for release in RELEASES {
        let released = folder.join(format!("api-{release}"));
        if !released.exists() {
            describe_api(&released_tree(target, release)?, &folder, &released)?;
        }
        for entry in fs::read_dir(&released)? {
            let (file, mut check) = (entry?.file_name(), Command::new(&tool));
            let Some(name) = file.to_str().and_then(published) else { continue };
            eprintln!("The API of {name} against {release}:");
            check.args(["semver-checks", "--release-type", "minor"]);
            check.arg("--baseline-rustdoc").arg(released.join(&file));
            if shell::run(check.arg("--current-rustdoc").arg(today.join(&file))).is_err() {
                broken.push(format!("{name} against {release}"));
            }
        }
    }
    let failure = format!("cargo-semver-checks does not pass {}", broken.join(", "));
    if broken.is_empty() { Ok(()) } else { Err(failure.into()) }
}

/// The crate that a file of rustdoc's describes, if it is published.
fn published(file: &str) -> Option<&str> {
    file.strip_suffix(".json").filter(|&name| name.starts_with("lpvss") && name != "lpvss_bench")
}

/// Rustdoc's JSON for each library. Left to itself, the tool would check the dependencies anew for each crate.
fn describe_api(tree: &Path, folder: &Path, into: &Path) -> Result {
    const FLAGS: &str = "-Z unstable-options --output-format json --cap-lints allow \
        --document-private-items --document-hidden-items";
    let build = folder.join("build");
    // Both trees share the dependencies. Cargo would take one's crates for the other's.
    shell::run(&mut cargo_in(tree, &build, "clean"))?;
    let mut doc = cargo_in(tree, &build, "doc");
    doc.args(["--lib", "--no-deps"]).env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", FLAGS);
    shell::run(&mut doc)?;
    if into.exists() {
        fs::remove_dir_all(into)?;
    }
    Ok(fs::rename(build.join("doc"), into)?)
}

/// The one on the path, or else one built in the target folder.
fn semver_checks(target: &Path) -> Result<PathBuf> {
    let own = target.join("compat/bin/cargo-semver-checks");
    let works = |tool: &&Path| shell::capture(Command::new(tool).arg("--version")).is_ok();
    if let Some(tool) = [Path::new("cargo-semver-checks"), &own].into_iter().find(works) {
        return Ok(tool.into());
    }
    eprintln!("Building {SEMVER_CHECKS}, which takes some minutes once. --quick does without it.");
    let mut install = shell::cargo();
    // Optimising it would take far longer than it runs here.
    install.env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0").env("CARGO_PROFILE_RELEASE_LTO", "false");
    install.args(["install", "--locked", SEMVER_CHECKS, "--root"]).arg(target.join("compat"));
    shell::run(&mut install)?;
    Ok(own)
}

//! One step of what runs on a target: in Rust, and in the exported C.

use crate::{Result, best_seconds};
use lpvss::{Activation, Neurons};
use lpvss_bench::{affine, chain, chain_design, model};
use lpvss_control::{Filter, FilterOptions};
use lpvss_export::{Error, Export, Format, export, export_controller, export_filter};
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

/// As in `step_timer.c`.
const STEPS: usize = 2000;
const RUNS: usize = 10;

pub fn table() -> Result {
    println!("| one step of | Rust | C |\n|---|---|---|");
    let mut a = affine(3, 0);
    a.neurons = Some(Neurons::new(8, Activation::Tanh));
    let (lfr, mut results) = (model(&a), [0.0; 2]);
    let mut stepper = lfr.stepper();
    let step = |u: f64| stepper.step(&[u], &[], black_box(&mut results[..1]));
    row("A contracting LFR: 3 states, 8 tanh neurons", step, |path| {
        export(&lfr, Format::C, path, &Default::default())
    })?;

    let (plant, [u, y]) = (chain(), [[0.1, 0.2], [0.1, 0.1]]);
    let design = chain_design(&plant);
    let mut controller = design.controller.stepper();
    let step = |p: f64| controller.step(&u, &y, &[p], black_box(&mut results));
    row("A controller for 10 states", step, |path| export_controller(&design, path))?;

    for (name, unknown) in
        [("Its plant's filter", None), ("That with unknown scheduling", Some("p1"))]
    {
        let mut options = FilterOptions::default();
        options.unknown = unknown.map(Into::into);
        let filter = Filter::new(&plant, &options)?;
        let mut stepper = filter.stepper();
        let step = |p: f64| _ = black_box(stepper.step(&u, &[p], &y).mean[0]);
        row(name, step, |path| export_filter(&filter, path))?;
    }
    Ok(())
}

/// `step` gets a value that changes each time.
fn row(
    name: &str,
    mut step: impl FnMut(f64),
    export: impl Fn(&Path) -> std::result::Result<Export, Error>,
) -> Result {
    let rust =
        best_seconds(RUNS, || (0..STEPS).for_each(|t| step([-0.3, 0.3][t % 2]))) / STEPS as f64;
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    export(&path("unit"))?.write(&[])?;
    std::fs::write(path("timer.c"), include_str!("step_timer.c"))?;
    let flags = format!("-std=c11 -O2 -DRUNS={RUNS} unit.c timer.c -lm -o timer");
    if !Command::new("cc").args(flags.split(' ')).current_dir(&folder).status()?.success() {
        return Err("the C code did not compile".into());
    }
    let c: f64 = String::from_utf8(Command::new(path("timer")).output()?.stdout)?.trim().parse()?;
    println!("| {name} | {:.2} µs | {:.2} µs |", 1e6 * rust, 1e6 * c);
    Ok(())
}

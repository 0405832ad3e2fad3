//! Controllers and filters. The package checks every length first.

use crate::arrays::{Experiment, Matrix, records};
use crate::error::Result;
use crate::labels::Labels;
use crate::model::Model;
use lpvss_control::{ControllerStepper, DesignOptions, FilterOptions, FilterStepper};
use lpvss_export::Export;
use pyo3::prelude::*;
use std::path::PathBuf;

/// A result, and what the user should know about it.
type Warned<T> = (T, Vec<String>);

fn write(export: Export) -> Result<Warned<Vec<PathBuf>>> {
    export.write(&[])?;
    Ok((export.files.into_iter().map(|file| file.path).collect(), export.warnings))
}

#[pyclass(module = "lpvss._native")]
pub struct Design {
    design: lpvss_control::Design,
    stepper: ControllerStepper,
}

#[pymethods]
impl Design {
    #[new]
    fn new(
        py: Python,
        model: &Model,
        settle: f64,
        track: Vec<String>,
        limits: Vec<(String, [f64; 2])>,
    ) -> Result<Self> {
        let mut options = DesignOptions::new(settle);
        (options.track, options.limits) = (track, limits);
        let design = py.detach(|| lpvss_control::design(&model.0, &options))?;
        Ok(Self { stepper: design.controller.stepper(), design })
    }

    fn json(&self) -> String {
        self.design.to_json()
    }

    fn text(&self) -> String {
        self.design.to_string()
    }

    fn save(&self, path: PathBuf) -> Result<Warned<Vec<PathBuf>>> {
        write(lpvss_export::export_controller(&self.design, path)?)
    }

    fn report(&self, model: &Model, path: PathBuf, title: &str) -> Result<()> {
        let page = lpvss_export::design_report(&self.design, &model.0, title)?;
        Ok(lpvss_io::write_atomic(&path, page.as_bytes())?)
    }

    fn linear(&self, p: Vec<f64>) -> [Matrix; 4] {
        self.design.controller.linear(&p).map(Matrix::from)
    }

    fn states(&self) -> usize {
        self.stepper.state().len()
    }

    /// The inputs and the next state.
    fn step(
        &mut self,
        state: Vec<f64>,
        reference: Vec<f64>,
        measured: Vec<f64>,
        p: Vec<f64>,
    ) -> (Vec<f64>, Vec<f64>) {
        let mut u = vec![0.0; self.design.controller.inputs.len()];
        self.stepper.set_state(&state);
        self.stepper.step(&reference, &measured, &p, &mut u);
        (u, self.stepper.state())
    }
}

#[pyclass(module = "lpvss._native")]
pub struct Filter {
    filter: lpvss_control::Filter,
    stepper: FilterStepper,
}

#[pymethods]
impl Filter {
    #[new]
    fn new(
        model: &Model,
        unknown: Option<String>,
        integrates: Option<(String, f64)>,
    ) -> Result<Self> {
        let mut options = FilterOptions::default();
        (options.unknown, options.integrates) = (unknown, integrates);
        let filter = lpvss_control::Filter::new(&model.0, &options)?;
        Ok(Self { stepper: filter.stepper(), filter })
    }

    fn names(&self) -> Vec<String> {
        self.filter.names()
    }

    fn labels(&self) -> Labels {
        (&self.filter.measured()).into()
    }

    fn warnings(&self) -> Vec<String> {
        self.filter.warnings.clone()
    }

    /// The estimates and their standard deviations, for each experiment.
    fn run(&self, py: Python, experiments: Vec<Experiment>) -> Result<Warned<Vec<[Matrix; 2]>>> {
        let (filter, mut measured) = (&self.filter, self.filter.model.architecture().clone());
        measured.scheduling = filter.measured().scheduling.len();
        let records = records(&experiments, &measured, true)?;
        py.detach(|| {
            let (mut runs, mut warnings) = (Vec::new(), Vec::new());
            for record in &records {
                let (estimate, doubts) = filter.run(record)?;
                warnings.extend(lpvss_train::range_warnings(
                    &filter.model,
                    &[filter.completed(record)?],
                ));
                warnings.extend(doubts);
                runs.push(
                    [estimate.mean, estimate.std]
                        .map(|values| Matrix::signal(record.samples, filter.mean.len(), values)),
                );
            }
            Ok((runs, warnings))
        })
    }

    fn step(&mut self, u: Vec<f64>, mut p: Vec<f64>, measured: Vec<f64>) -> [Vec<f64>; 2] {
        self.filter.unknown.iter().for_each(|unknown| p.insert(unknown.index, f64::NAN));
        let estimate = self.stepper.step(&u, &p, &measured);
        [estimate.mean.clone(), estimate.std.clone()]
    }

    fn reset(&mut self) {
        self.stepper = self.filter.stepper();
    }

    fn export(&self, path: PathBuf) -> Result<Warned<Vec<PathBuf>>> {
        write(lpvss_export::export_filter(&self.filter, path)?)
    }
}

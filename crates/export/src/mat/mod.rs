//! The MAT file, and the functions that read it.

mod engine;
mod grid;
mod systems;

use crate::Error;
use lpvss::faer::Mat;
use lpvss::{Architecture, Model, Signal};
use lpvss_io::{MatValue, mat_bytes};
use lpvss_train::labels::TimeUnit;

/// `name` is an identifier. No other text of the user's is in the function.
pub(crate) fn simulator(name: &str) -> String {
    include_str!("simulate.m.in").replace("$NAME", name) + include_str!("engine.m.in")
}

/// The same holds here: the name of the MAT `file` stands in it as numbers.
pub(crate) fn data_function(name: &str, file: &str) -> String {
    let bytes: Vec<String> = file.bytes().map(|byte| byte.to_string()).collect();
    include_str!("lpvss.m.in").replace("$FILE", &bytes.join(" ")).replace("$NAME", name)
        + include_str!("engine.m.in")
}

pub(crate) fn data(
    model: &Model,
    grid: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<Vec<u8>, Error> {
    let info = model.info();
    let mut variables = vec![
        ("structure", MatValue::text(crate::names::structure(model))),
        // MATLAB's mark for a discrete-time system whose sample time is not known.
        ("Ts", MatValue::scalar(info.sample_time.unwrap_or(-1.0))),
        ("time_unit", MatValue::text(info.time_unit.as_deref().unwrap_or(""))),
        ("inputs", signals(&info.inputs)),
        ("scheduling", signals(&crate::names::all_scheduling(model))),
        ("outputs", signals(&info.outputs)),
        ("learned", MatValue::scalar(model.architecture().learned_signals() as f64)),
        ("order", MatValue::scalar(model.order() as f64)),
        ("delays", column(model.delays())),
        ("certificate", certificate(model)),
        ("engine", engine::tables(&model.program())),
    ];
    let core = model.without_delays();
    variables.extend(systems::around_neurons(&core)?.map(|systems| ("loop", systems)));
    let mut compact = systems::variables(&core, grid, warnings)?;
    variables.extend(compact.pop_if(|(name, _)| *name == "interpolant"));
    if model.states() == model.order() {
        variables.extend(compact);
    } else {
        let mut coarse = Vec::new();
        let whole = with_lines(model).then(|| systems::variables(model, grid, &mut coarse).ok());
        // With the lines a grid has room for fewer points.
        coarse
            .retain(|warning| warning.starts_with(grid::TOO_COARSE) && !warnings.contains(warning));
        warnings.extend(coarse.pop().map(|_| {
            "with its delay lines the grid is too coarse to interpolate: use that of `compact`"
                .into()
        }));
        let mut whole = whole.flatten().unwrap_or_default();
        whole.retain(|(name, _)| *name != "interpolant");
        if whole.len() < compact.len() {
            warnings.push(format!(
                "with its delay lines the model has {} states, too many for all of its matrices: the MAT file has them \
                 without the lines in `compact`, and the delays in `delays`",
                model.states()
            ));
        }
        compact.push(("X", matrix(&core.certificate_matrix().unwrap_or_else(Mat::new))));
        variables.extend(whole.into_iter().chain([("compact", MatValue::structure(compact))]));
    }
    variables.push(("TimeUnit", MatValue::text(time_unit(info.time_unit.as_deref(), warnings))));
    Ok(mat_bytes(&variables)?)
}

/// Whether dense matrices with the delay lines are no larger than those of a model without any can be.
fn with_lines(model: &Model) -> bool {
    model.states() <= Architecture::MAX_STATES
}

/// The `TimeUnit` of MATLAB's `ss`, which takes seconds unless it is told otherwise.
fn time_unit(unit: Option<&str>, warnings: &mut Vec<String>) -> &'static str {
    let name = TimeUnit::named(unit.unwrap_or("s")).map(|unit| unit.name);
    if let Some(unit) = unit.filter(|_| name != Some("seconds")) {
        let cure = if name.is_some() { "pass it 'TimeUnit', model.TimeUnit" } else { "convert Ts" };
        warnings.push(format!("Ts is in {unit}, but MATLAB's ss takes seconds: {cure}"));
    }
    name.unwrap_or("seconds")
}

fn signals(signals: &[Signal]) -> MatValue {
    MatValue::structure([
        ("names", MatValue::texts(signals.iter().map(|signal| &signal.name))),
        (
            "units",
            MatValue::texts(signals.iter().map(|signal| signal.unit.as_deref().unwrap_or(""))),
        ),
        ("ranges", pairs(signals.iter().map(|signal| signal.range))),
    ])
}

/// What does not apply is `[]`.
fn certificate(model: &Model) -> MatValue {
    let (c, nothing) = (model.certify(), Mat::new());
    let number = |value: Option<f64>| value.map_or_else(|| matrix(&nothing), MatValue::scalar);
    let x = with_lines(model).then(|| model.certificate_matrix()).flatten();
    let inequality = model.architecture().guarantee;
    // Where there is only a bound the inequality holds, but says nothing of two runs.
    let compares_runs = c.bound.is_none();
    let bound = c
        .bound
        .iter()
        .flat_map(|b| [[b.state_gain, b.state_offset], [b.output_gain, b.output_offset]]);
    let predictor = c.predictor.as_ref().map_or_else(
        || matrix(&nothing),
        |check| {
            let (states, core) = (model.order(), model.without_delays());
            let x =
                model.info().predictor_certificate.clone().or_else(|| core.certificate_matrix());
            MatValue::structure([
                ("holds", flag(check.holds)),
                ("exact", flag(check.exact)),
                ("rate", MatValue::scalar(check.rate)),
                ("X", matrix(&x.unwrap_or_else(|| Mat::identity(states, states)))),
            ])
        },
    );
    MatValue::structure([
        ("guarantee", MatValue::text(c.guarantee)),
        ("inequality", MatValue::text(inequality.name())),
        ("X", matrix(x.as_ref().unwrap_or(&nothing))),
        ("alpha", number(inequality.alpha())),
        ("gamma", number(inequality.gamma())),
        ("rate", number(c.rate.filter(|_| compares_runs))),
        ("K", number(c.k.filter(|_| compares_runs && c.holds))),
        ("bound", pairs(bound)),
        ("predictor", predictor),
        ("statement", MatValue::texts(&c.statement)),
    ])
}

fn flag(value: bool) -> MatValue {
    MatValue::scalar(u8::from(value).into())
}

fn column_major(m: &Mat<f64>) -> impl Iterator<Item = f64> {
    m.col_iter().flat_map(|column| column.iter().copied())
}

fn matrix(m: &Mat<f64>) -> MatValue {
    MatValue::array([m.nrows(), m.ncols()], column_major(m).collect::<Vec<_>>())
}

fn column(counts: &[usize]) -> MatValue {
    matrix(&Mat::from_fn(counts.len(), 1, |i, _| counts[i] as f64))
}

/// A matrix of two columns.
fn pairs(rows: impl IntoIterator<Item = [f64; 2]>) -> MatValue {
    let rows: Vec<[f64; 2]> = rows.into_iter().collect();
    matrix(&Mat::from_fn(rows.len(), 2, |i, j| rows[i][j]))
}

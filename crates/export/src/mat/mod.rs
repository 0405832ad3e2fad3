//! The MAT file, and the function that simulates it.

mod engine;
mod systems;

use crate::Error;
use lpvss::faer::Mat;
use lpvss::{Guarantee, Model, Signal};
use lpvss_io::{MatValue, mat_bytes};

/// `name` is an identifier. No other text of the user's is in the function.
pub(crate) fn simulator(name: &str) -> String {
    include_str!("simulate.m.in").replace("$NAME", name)
}

pub(crate) fn data(
    model: &Model,
    grid: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<Vec<u8>, Error> {
    let info = model.info();
    let learned = model.scheduling_names().into_iter().zip(model.scheduling_ranges());
    let mut scheduling = info.scheduling.clone();
    for (name, range) in learned.skip(scheduling.len()) {
        let mut signal = Signal::new(name);
        signal.range = range;
        scheduling.push(signal);
    }
    let mut variables = vec![
        ("structure", MatValue::text(crate::names::structure(model))),
        // MATLAB's mark for a discrete-time system whose sample time is not known.
        ("Ts", MatValue::scalar(info.sample_time.unwrap_or(-1.0))),
        ("time_unit", MatValue::text(info.time_unit.as_deref().unwrap_or(""))),
        ("inputs", signals(&info.inputs)),
        ("scheduling", signals(&scheduling)),
        ("outputs", signals(&info.outputs)),
        ("learned", MatValue::scalar(model.architecture().learned_signals() as f64)),
        ("certificate", certificate(model)),
        ("engine", engine::tables(model)),
    ];
    variables.extend(systems::variables(model, grid, warnings)?);
    Ok(mat_bytes(&variables)?)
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
    let (guarantee, alpha, gamma) = match model.architecture().guarantee {
        Guarantee::Contracting { alpha } => ("contracting", Some(alpha), None),
        Guarantee::Lipschitz { gamma } => ("lipschitz", None, Some(gamma)),
        _ => ("none", None, None),
    };
    MatValue::structure([
        ("guarantee", MatValue::text(guarantee)),
        ("holds", MatValue::scalar(u8::from(c.holds).into())),
        ("X", matrix(model.certificate_matrix().as_ref().unwrap_or(&nothing))),
        ("alpha", number(alpha)),
        ("gamma", number(gamma)),
        ("rate", number(c.rate)),
        ("K", number(c.k)),
        ("predictor_X", matrix(model.info().predictor_certificate.as_ref().unwrap_or(&nothing))),
        ("statement", MatValue::texts(&c.statement)),
    ])
}

fn column_major(m: &Mat<f64>) -> impl Iterator<Item = f64> {
    m.col_iter().flat_map(|column| column.iter().copied())
}

fn matrix(m: &Mat<f64>) -> MatValue {
    MatValue::array([m.nrows(), m.ncols()], column_major(m).collect::<Vec<_>>())
}

/// A matrix of two columns.
fn pairs(rows: impl IntoIterator<Item = [f64; 2]>) -> MatValue {
    let rows: Vec<[f64; 2]> = rows.into_iter().collect();
    matrix(&Mat::from_fn(rows.len(), 2, |i, j| rows[i][j]))
}

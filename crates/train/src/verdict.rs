//! Three lines to act on: how good a model is, whether more can be had, and what to do next.

use crate::summary::{digits, suffix};
use crate::{Evaluation, Fit, Scores, range_warnings};
use lpvss::{Model, Record};

/// The least fit in percent for each grade.
const GRADES: [(f64, &str); 3] = [(90.0, "Good"), (70.0, "Fair"), (40.0, "Rough")];
/// One error is clearly larger than another from this ratio on.
const CLEARLY: f64 = 1.5;

/// The data that scores are of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Data {
    Training,
    HeldOut,
    Test { is_outside: bool },
}

impl Fit {
    /// The verdict on the held-out scores, or else on the training ones.
    pub fn verdict(&self) -> Vec<String> {
        let (scores, data) =
            self.held_out.as_ref().map_or((&self.training, Data::Training), |s| (s, Data::HeldOut));
        let is_free_run = !self.model.architecture().innovation;
        let errors = self.model.info().errors.iter().flatten().filter(|_| is_free_run);
        let run = if is_free_run { "a free run" } else { "a one-step prediction" };
        lines(&self.model, run, scores, data, &errors.map(|error| error.noise).collect::<Vec<_>>())
    }
}

/// The verdict on the free runs of `model` on `records`. It `was_fitted` to them, or else they are a test.
pub fn of_runs(
    model: &Model,
    records: &[Record],
    free_run: &Evaluation,
    was_fitted: bool,
) -> Vec<String> {
    let ny = model.architecture().outputs;
    // White noise has second differences of six times its variance, and slow errors have hardly any.
    let white = |j: usize| {
        let (mut sum, mut count) = (0.0, 0.0);
        for (record, run) in records.iter().zip(&free_run.runs) {
            let errors = record
                .y
                .iter()
                .zip(&run.outputs)
                .skip(free_run.start.outputs() * ny + j)
                .step_by(ny);
            let errors: Vec<f64> =
                errors.map(|(measured, simulated)| measured - simulated).collect();
            for bend in
                errors.windows(3).map(|e| e[0] - 2.0 * e[1] + e[2]).filter(|bend| !bend.is_nan())
            {
                (sum, count) = (sum + bend * bend, count + 6.0);
            }
        }
        f64::sqrt(sum / count)
    };
    let data = match was_fitted {
        true => Data::Training,
        false => Data::Test { is_outside: !range_warnings(model, records).is_empty() },
    };
    lines(model, "a free run", &free_run.scores, data, &(0..ny).map(white).collect::<Vec<_>>())
}

/// All is said of the worst output. `white` has the white part of each one's errors, or is empty.
fn lines(model: &Model, run: &str, scores: &Scores, data: Data, white: &[f64]) -> Vec<String> {
    let (info, fits) = (model.info(), &scores.fit_percent);
    let Some(j) =
        (0..fits.len()).filter(|&j| !fits[j].is_nan()).min_by(|&a, &b| fits[a].total_cmp(&fits[b]))
    else {
        return Vec::new();
    };
    let (output, rmse) = (&info.outputs[j], scores.rmse[j]);
    let amount = |value: f64| digits(value, 2) + &suffix(&output.unit);
    let grade =
        GRADES.iter().find(|(least, _)| fits[j] >= *least).map_or("Poor", |(_, grade)| grade);
    let place = match data {
        Data::Training => "on the data that it was fitted to, which is no test",
        Data::HeldOut => "on held-out data",
        Data::Test { .. } => "on this data",
    };
    let worst = if fits.len() > 1 { ", the worst output," } else { "" };
    let fit = if fits[j] > 0.0 {
        format!("a fit of {:.1}%", (10.0 * fits[j]).floor() / 10.0)
    } else {
        "no better than its mean".into()
    };
    let quality = format!(
        "{grade}: {place}, {run} misses {}{worst} by {} RMS ({fit}).",
        output.name,
        amount(rmse)
    );

    let white = white.get(j).copied().filter(|white| white.is_finite());
    let has_room = white.is_none_or(|white| rmse > CLEARLY * white) && fits[j] < 99.0;
    let room = white.map(|white| match (has_room, rmse > CLEARLY * white) {
        (true, _) => format!(
            "More may be had: only {} of that is white noise. The rest is the model's own error, or a disturbance.",
            amount(white)
        ),
        (false, true) => "Little more can be had: the error is about 1% of the output's variation or less.".into(),
        (false, false) => "Little more can be had from this data: the errors are mostly white noise.".into(),
    });
    [quality]
        .into_iter()
        .chain(room)
        .chain([format!("Next: {}.", next(model, j, rmse, data, has_room))])
        .collect()
}

fn next(model: &Model, output: usize, rmse: f64, data: Data, has_room: bool) -> String {
    let (a, info) = (model.architecture(), model.info());
    let usual = match data {
        Data::Training => None,
        Data::HeldOut => info.state_prior.as_ref().map(|prior| prior.noise[output]),
        Data::Test { .. } => model.output_errors().map(|errors| errors[output].held_out),
    };
    let worse = usual
        .map(|usual| rmse / usual)
        .filter(|ratio| *ratio > CLEARLY && has_room)
        .map(|ratio| digits(ratio, 2));
    let is_nonlinear = info.findings.iter().any(|finding| finding.kind == "nonlinear");
    match (data, worse) {
        (Data::Test { is_outside: true }, Some(ratio)) => format!(
            "record where this data leaves the training data, and fit again. The error is {ratio} times what the fit expected"
        ),
        (Data::Test { .. }, Some(ratio)) => format!(
            "fit again with data like this, or look for what changed in the plant. The error is {ratio} times what the fit expected"
        ),
        (_, Some(ratio)) => format!(
            "record more data, or more varied data. The error is {ratio} times that on the data that was fitted"
        ),
        _ if is_nonlinear && a.is_linear_in_state() => "the plant looks nonlinear, so fit with --nonlinear".into(),
        _ if has_room && a.is_linear_in_state() => {
            "if that is not enough, fit with --nonlinear, or add a signal that acts on the plant as an input or as scheduling".into()
        }
        _ if has_room => "if that is not enough, look for a signal that acts on the plant and is not among the model's".into(),
        (Data::Test { .. }, _) => "use the model, within the region that its data covered".into(),
        _ => "try it on a record that it has not seen, with evaluate or report".into(),
    }
}

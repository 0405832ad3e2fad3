//! The choice among candidates: the simplest that the held-out data cannot tell from the best.

use crate::score::Blocks;
use crate::{Candidate, Rule, Space};
use lpvss_estimate::NoiseModel;
use lpvss_numeric::knob;

/// A difference of less than the first share of an error is never worth more weights, and one of the second always is.
const MARGINS: [f64; 2] = [0.003, 0.05];

/// Whether errors are larger than the `best` by more than so many standard errors.
pub(crate) fn is_worse(own: &Blocks, best: &Blocks, errors: f64) -> bool {
    let margin = (errors * own.standard_error(best)).clamp(MARGINS[0] * best.mean, errors * knob("margin", MARGINS[1]) * best.mean);
    own.mean > best.mean + margin + 1e-9
}

/// What counts before the number of weights: the strength of the guarantee, linearity, and what can be done with the model.
fn class(candidate: &Candidate) -> [bool; 5] {
    let a = &candidate.spec.architecture;
    let is_only_bounded = a.learned.is_some() && a.filter().is_none();
    let has_levels = candidate.spec.method.noise == NoiseModel::Offset && candidate.spec.view.before.is_none();
    [is_only_bounded, !a.is_linear_in_state(), candidate.is_slow, has_levels, !candidate.spec.is_plain() && knob("cayleyclass", 1.0) > 0.0]
}

/// Keeps those that are within a standard error of the best.
fn keep_tied(field: &mut Vec<(usize, &Candidate)>, errors: fn(&Candidate) -> &Blocks, standard: f64, least: f64) {
    if let Some(best) = field.iter().map(|(_, own)| errors(own)).min_by(|a, b| a.mean.total_cmp(&b.mean)) {
        field.retain(|(_, own)| !is_worse(errors(own), best, standard) || errors(own).mean < (1.0 + least) * best.mean);
    }
}

/// The index that goes with the chosen one.
pub(crate) fn choose(mut field: Vec<(usize, &Candidate)>, space: &Space) -> Option<usize> {
    // A trend helps any free run through a drift. A mode of the plant also shows once each run is rid of its own.
    let quick = field.iter().filter(|(_, own)| !own.is_slow && space.has(Rule::SlowVeto) && space.may_filter);
    if let Some(best) = quick.map(|(_, own)| &own.score.detrended).min_by(|a, b| a.mean.total_cmp(&b.mean)) {
        field.retain(|(_, own)| !own.is_slow || is_worse(best, &own.score.detrended, knob("veto", 2.0)));
    }
    if !space.has(Rule::Simplest) {
        return field.into_iter().min_by(|a, b| a.1.score.error().total_cmp(&b.1.score.error())).map(|best| best.0);
    }
    keep_tied(&mut field, |own| &own.score.free, knob("z", 1.0), 0.0);
    let lowest = field.iter().map(|(_, own)| class(own)).min()?;
    field.retain(|(_, own)| class(own) == lowest);
    // Where a disturbance hides what tells two free runs apart, the filter takes it away.
    if knob("tie", 1.0) > 0.0 {
        keep_tied(&mut field, |own| &own.score.filtered, knob("tie", 1.0), knob("fmin", 0.02));
    }
    let simpler = |a: &Candidate, b: &Candidate| a.size.cmp(&b.size).then(a.score.error().total_cmp(&b.score.error()));
    field.into_iter().min_by(|a, b| simpler(a.1, b.1)).map(|simplest| simplest.0)
}

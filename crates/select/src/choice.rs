//! The choice among candidates: the simplest that the held-out data cannot tell from the best.

use crate::score::Blocks;
use crate::{Candidate, Rule, Score, Space};
use lpvss_estimate::NoiseModel;

/// A difference of less than the first share of an error is never worth more weights, and one of the second always is.
const MARGINS: [f64; 2] = [0.01, 0.05];

/// A disturbance is large if it makes the best free run's error so many times that of the best prediction.
const DISTURBED: f64 = 3.0;

/// Whether errors are larger than the `best` by more than so many standard errors.
pub(crate) fn is_worse(own: &Blocks, best: &Blocks, errors: f64) -> bool {
    let margin = (errors * own.standard_error(best))
        .clamp(MARGINS[0] * best.mean, errors * MARGINS[1] * best.mean);
    own.mean > best.mean + margin + 1e-9
}

/// A nonlinear model's error must be below the first share of a linear one's. Below the second, chance is no explanation.
pub(crate) const CURVED: [f64; 2] = [0.85, 0.6];

/// A nonlinear model is the likelier to go astray on new data, and to win by the luck of one of many starts. So here the
/// standard error counts in full.
pub(crate) fn is_worth_curving(nonlinear: &Candidate, linear: &Candidate) -> bool {
    let (own, other) = (&nonlinear.score.free, &linear.score.free);
    let most = other.mean - 2.0 * own.standard_error(other);
    own.mean < most.clamp(CURVED[1] * other.mean, CURVED[0] * other.mean)
}

/// Whether its filtered errors are smaller by more than chance. Even a slight gain there can stand for much in a free run.
fn predicts_better(own: &Candidate, other: &Candidate) -> bool {
    let (own, other) = (&own.score.filtered, &other.score.filtered);
    other.mean - own.mean
        > (2.0 * own.standard_error(other)).clamp(0.003 * own.mean, MARGINS[1] * own.mean)
}

/// What counts before the number of weights: the strength of the guarantee, linearity, and what can be done with the model.
fn class(candidate: &Candidate) -> [bool; 6] {
    let a = &candidate.spec.architecture;
    let is_only_bounded = a.learned.is_some() && a.filter().is_none();
    let has_levels =
        candidate.spec.method.noise == NoiseModel::Offset && candidate.spec.view.before.is_empty();
    [
        is_only_bounded,
        !a.is_linear_in_state(),
        candidate.is_slow,
        has_levels,
        // A filter that leaves the errors coloured has met the model's own error, and no disturbance.
        has_noise_model(candidate) && !candidate.is_white(),
        !candidate.spec.is_plain(),
    ]
}

fn least(field: &[(usize, &Candidate)], errors: fn(&Score) -> &Blocks) -> f64 {
    field.iter().map(|(_, own)| errors(&own.score).mean).fold(f64::INFINITY, f64::min)
}

/// Keeps those that are within a standard error of the best.
fn keep_tied(field: &mut Vec<(usize, &Candidate)>, errors: fn(&Candidate) -> &Blocks) {
    if let Some(best) =
        field.iter().map(|(_, own)| errors(own)).min_by(|a, b| a.mean.total_cmp(&b.mean))
    {
        field.retain(|(_, own)| !is_worse(errors(own), best, 1.0));
    }
}

/// Whether the same model fits its data better from free initial states than `own` does from rest, by more than those
/// could by chance. Held-out data cannot tell, since its initial states are always estimated.
fn refutes_rest(free: &Candidate, own: &Candidate) -> bool {
    let (spec, estimate) = (&own.spec, &free.estimates[0]);
    if !spec.method.from_rest || free.spec.method.from_rest || !spec.view.before.is_empty() {
        return false;
    }
    let unknowns = (spec.order() * estimate.starts.ncols()) as f64;
    let chance = (2.0 * unknowns + 6.0) * estimate.correlation_time / estimate.values as f64;
    (own.rms() / free.rms()).powi(2) > 1.0 + chance
        && *spec == free.spec.with(|spec| spec.method.from_rest = true)
}

fn has_noise_model(own: &Candidate) -> bool {
    own.spec.method.noise == NoiseModel::Disturbance
}

/// Once a noise model leaves white innovations, a model that predicts no better only draws the disturbance: with more
/// weights, or with scheduling that stands for the time.
fn drop_drawn(field: &mut Vec<(usize, &Candidate)>) {
    let is_white = |own: &&Candidate| has_noise_model(own) && own.is_white();
    let white: Vec<&Candidate> = field.iter().map(|own| own.1).filter(is_white).collect();
    field.retain(|(_, own)| {
        let may_draw = |other: &Candidate| match has_noise_model(own) {
            true => other.size < own.size && own.spec.is_plain(),
            false => own.has_clock && other.has_clock,
        };
        !white.iter().any(|other| may_draw(other) && !predicts_better(own, other))
    });
}

/// The index that goes with the chosen one.
pub(crate) fn choose(mut field: Vec<(usize, &Candidate)>, space: &Space) -> Option<usize> {
    let all: Vec<&Candidate> = field.iter().map(|own| own.1).collect();
    field.retain(|(_, own)| !all.iter().any(|other| refutes_rest(other, own)));
    // A trend helps any free run through a drift. A mode of the plant also shows once each run is rid of its own.
    let quick = field
        .iter()
        .filter(|(_, own)| !own.is_slow && space.has(Rule::SlowVeto) && space.may_filter);
    if let Some(best) =
        quick.map(|(_, own)| &own.score.detrended).min_by(|a, b| a.mean.total_cmp(&b.mean))
    {
        field.retain(|(_, own)| !own.is_slow || is_worse(best, &own.score.detrended, 2.0));
    }
    if space.has(Rule::SlowVeto) && space.may_filter {
        let most = 2.0 * least(&field, |own| &own.detrended) + 1e-9;
        field.retain(|(_, own)| own.score.detrended.mean <= most);
    }

    // In a closed loop the input follows a large disturbance, so a biased model has the best free run. One whose innovations
    // are white has none of that bias.
    let best = least(&field, |own| &own.free);
    let is_disturbed = best > DISTURBED * least(&field, |own| &own.filtered);
    let is_unbiased =
        |own: &Candidate| has_noise_model(own) && own.score.error() < DISTURBED * best;
    if space.has_feedback
        && is_disturbed
        && field.iter().any(|(_, own)| is_unbiased(own) && own.is_white())
    {
        field.retain(|(_, own)| is_unbiased(own));
    } else {
        // What follows only tells apart those that the free run hardly does. A noise model that is right costs it nothing.
        let first = field.iter().map(|own| own.1).find(|own| own.score.error() == best)?;
        field.retain(|(_, own)| {
            let margin = match (has_noise_model(own), has_noise_model(first)) {
                (true, false) => MARGINS[0],
                // Under a disturbance that both agree on, the free run itself is uncertain.
                (true, true) if own.is_white() => 2.0 * MARGINS[1],
                _ => MARGINS[1],
            };
            own.score.error() <= (1.0 + margin) * best + 1e-9
        });
    }
    // A filter can whiten the plant's own slow curves too, so this must not come before the free run has had its say.
    if space.has(Rule::White) {
        drop_drawn(&mut field);
    }
    if !space.has(Rule::Simplest) {
        return field
            .into_iter()
            .min_by(|a, b| a.1.score.error().total_cmp(&b.1.score.error()))
            .map(|best| best.0);
    }
    keep_tied(&mut field, |own| &own.score.free);
    let lowest = field.iter().map(|(_, own)| class(own)).min()?;
    field.retain(|(_, own)| class(own) == lowest);
    // Where a disturbance hides what tells two free runs apart, the filter takes it away.
    keep_tied(&mut field, |own| &own.score.filtered);
    let simpler = |a: &Candidate, b: &Candidate| {
        a.size.cmp(&b.size).then(a.score.error().total_cmp(&b.score.error()))
    };
    field.into_iter().min_by(|a, b| simpler(a.1, b.1)).map(|simplest| simplest.0)
}

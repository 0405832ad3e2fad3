//! Comparing trials: more weights must bring a clear gain.

use super::Search;
use crate::Error;
use crate::trial::Trial;
use lpvss::Candidate;

impl Search<'_> {
    /// Whether a score beats another by more than chance would.
    pub(super) fn is_better(&self, score: f64, other: f64) -> bool {
        let chance = (0.5 / (self.split.held_out_samples() as f64).sqrt()).clamp(0.005, 0.03);
        score * (1.0 + chance) + 1e-7 < other
    }

    /// The score that forms and orders are compared by. Where the scheduling drifts, held-out blocks share their
    /// slow errors with the fitted ones and so miss an overfit. The weights are then charged for as in Akaike's
    /// criterion, against the number of independent errors.
    pub(super) fn merit(&self, trial: &Trial) -> f64 {
        let best = self
            .tried
            .iter()
            .min_by(|a, b| a.score.total_cmp(&b.score))
            .filter(|_| self.forms.is_restrained);
        let values = (self.split.samples() * trial.training.len()) as f64;
        trial.score
            * (1.0
                + best.map_or(0.0, |best| best.correlation_time - 1.0)
                    * trial.point.weights.len() as f64
                    / values)
    }

    /// The index of the wanted trial with the fewest weights that no other beats.
    pub(super) fn choice(&self) -> Result<usize, Error> {
        let usable =
            self.tried.iter().enumerate().filter(|(_, t)| {
                t.score.is_finite() && self.forms.is_wanted(t.point.architecture())
            });
        let best = usable.clone().map(|(_, trial)| self.merit(trial)).fold(f64::INFINITY, f64::min);
        let equals = usable.filter(|(_, trial)| !self.is_better(best, self.merit(trial)));
        let chosen =
            equals.min_by_key(|(_, trial)| trial.point.weights.len()).map(|(index, _)| index);
        chosen.ok_or_else(|| {
            Error::Data("every candidate overflows on this data: look for outliers in it".into())
        })
    }

    /// The table that the choice was made from.
    pub fn candidates(&self, chosen: &Trial) -> Vec<Candidate> {
        let row = |trial: &Trial| {
            let mut candidate = trial.candidate();
            candidate.chosen = trial.point.family == chosen.point.family;
            candidate
        };
        self.tried.iter().filter(|trial| trial.score.is_finite()).map(row).collect()
    }
}

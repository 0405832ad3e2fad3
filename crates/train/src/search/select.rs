//! Comparing trials: more weights must bring a clear gain.

use super::{Search, climb::Kind};
use crate::Error;
use crate::series::variation;
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::Candidate;

/// The standard error of the difference of two scores. Both err on the same samples, so it is taken block by block.
pub(super) fn uncertainty(trial: &Trial, other: &Trial) -> f64 {
    let differences = trial
        .blocks
        .iter()
        .zip(&other.blocks)
        .map(|(a, b)| a - b)
        .filter(|difference| difference.is_finite());
    let count = differences.clone().count() as f64;
    if count > 1.0 { (variation(differences) / (count * (count - 1.0))).sqrt() } else { 0.0 }
}

/// Whether a trial beats another by more than chance would.
pub(super) fn beats(trial: &Trial, other: &Trial) -> bool {
    let [least, most, rough] = TUNING.margin;
    // A counted score has been charged for its weights already.
    let margin = if trial.blocks.is_empty() {
        0.0
    } else if gains_only_noise(trial, other) {
        rough
    } else {
        // Scheduling that leaves lasting errors may owe a large gain to luck.
        let is_rough =
            trial.correlation_time > TUNING.lasting[1] && !trial.architecture().is_time_invariant();
        let chance = TUNING.errors * uncertainty(trial, other) / trial.score;
        // Errors that last are fewer independent ones, however well two trials agree on them.
        chance
            .min(if is_rough { rough } else { most })
            .max((least * trial.correlation_time.sqrt()).min(most))
    };
    trial.score * (1.0 + margin) + 1e-7 < other.score
}

/// Whether the other leaves white errors, of which this one's further weights take too little for Akaike's criterion.
/// That test is far sharper than held-out runs, in which a slow mode gathers error by chance.
fn gains_only_noise(trial: &Trial, other: &Trial) -> bool {
    let gain = trial.values as f64 * (other.spread() / trial.spread()).ln();
    trial.point.is_direct()
        && other.point.is_direct()
        && other.correlation_time < TUNING.lasting[0]
        && trial
            .unknowns()
            .checked_sub(other.unknowns())
            .is_some_and(|more| more > 0 && gain < more as f64)
}

/// The simplest trial that the best does not beat. One that draws a free curve counts only if all do.
pub(super) fn simplest<'a>(trials: impl Iterator<Item = &'a Trial> + Clone) -> Option<&'a Trial> {
    let usable = trials.filter(|trial| trial.score.is_finite());
    let best = usable
        .clone()
        .min_by(|a, b| a.has_free_curve.cmp(&b.has_free_curve).then(a.score.total_cmp(&b.score)))?;
    let equals =
        usable.filter(|trial| trial.has_free_curve == best.has_free_curve && !beats(best, trial));
    let ranked = equals.map(|trial| (trial.unknowns(), trial));
    ranked.min_by(|a, b| a.0.cmp(&b.0).then(a.1.score.total_cmp(&b.1.score))).map(|ranked| ranked.1)
}

impl Search<'_> {
    /// Whether a trial is a direct one that the search may climb from.
    pub(super) fn is_eligible(&self, trial: &Trial) -> bool {
        trial.point.is_direct() && self.forms.allows(trial.architecture())
    }

    /// The choice among the direct trials, or while there is none that is allowed, among all.
    pub fn leader(&self) -> Result<&Trial, Error> {
        let allowed = simplest(self.tried.iter().filter(|trial| self.is_eligible(trial)));
        allowed
            .or_else(|| {
                simplest(
                    self.tried
                        .iter()
                        .filter(|trial| trial.point.is_direct() || self.forms.is_settled),
                )
            })
            .ok_or_else(overflow)
    }

    /// The table that the choice was made from. It leaves out the trials that drew free curves.
    pub fn candidates(&self, chosen: &Trial) -> Vec<Candidate> {
        let is_chosen = |trial: &Trial| Kind::of(trial) == Kind::of(chosen);
        let row = |trial: &Trial| {
            let mut candidate =
                if is_chosen(trial) { chosen.candidate() } else { trial.candidate() };
            candidate.chosen = is_chosen(trial);
            candidate
        };
        let shown = self
            .tried
            .iter()
            .filter(|trial| is_chosen(trial) || (trial.score.is_finite() && !trial.has_free_curve));
        shown.map(row).collect()
    }
}

pub(super) fn overflow() -> Error {
    Error::Data("every candidate overflows on this data: look for outliers in it".into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::point::Point;
    use lpvss::{Architecture, Family, Scaling};

    fn trial(states: usize, blocks: [f64; 4]) -> Trial {
        let a = Architecture::new(states, 1, 1, 0);
        let point = Point::zero(&Family::new(a.clone(), Scaling::identity(&a)).unwrap());
        Trial {
            score: blocks.iter().sum::<f64>() / 4.0,
            blocks: blocks.into(),
            ..Trial::new(point)
        }
    }

    #[test]
    fn a_gain_counts_only_if_the_blocks_agree_on_it() {
        let small = trial(1, [1.0, 2.0, 1.0, 2.0]);
        let (steady, erratic) =
            (trial(2, [0.98, 1.98, 0.98, 1.98]), trial(2, [0.8, 2.2, 1.1, 1.82]));
        assert_eq!(simplest([&steady, &small].into_iter()).unwrap().order(), 2);
        assert_eq!(simplest([&erratic, &small].into_iter()).unwrap().order(), 1);
        let drawn = Trial { has_free_curve: true, ..trial(2, [0.1; 4]) };
        assert_eq!(simplest([&drawn, &small].into_iter()).unwrap().order(), 1);
    }
}

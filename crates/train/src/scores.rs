//! How well simulated outputs match measured ones.

/// Errors with one entry for each output. An entry is NaN where it is not defined, as for a constant output's NRMSe.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The root mean square error, in the output's unit.
    pub rmse: Vec<f64>,
    /// The same over the measured output's sample standard deviation: the paper's NRMSe.
    pub nrmse: Vec<f64>,
    /// 100 (1 − NRMSe)
    pub fit_percent: Vec<f64>,
}

impl Scores {
    /// The scores of `simulated` against `measured`, both stored sample by sample. Missing measurements are left out.
    ///
    /// # Panics
    /// If the lengths differ.
    pub fn of(measured: &[f64], simulated: &[f64], outputs: usize) -> Self {
        assert_eq!(measured.len(), simulated.len(), "the signals differ in length");
        let output = |j: usize| {
            let pairs = || {
                measured.iter().zip(simulated).skip(j).step_by(outputs).filter(|(y, _)| !y.is_nan())
            };
            let count = pairs().count() as f64;
            let mean = pairs().map(|(y, _)| y).sum::<f64>() / count;
            let rmse = (pairs().map(|(y, s)| (y - s).powi(2)).sum::<f64>() / count).sqrt();
            let deviation =
                (pairs().map(|(y, _)| (y - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
            (rmse, if deviation > 1e-14 * mean.abs() { rmse / deviation } else { f64::NAN })
        };
        Self::from_pairs((0..outputs).map(output))
    }

    /// From each output's RMSE and NRMSe.
    pub(crate) fn from_pairs(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        let (rmse, nrmse): (Vec<f64>, Vec<f64>) = pairs.unzip();
        Self { fit_percent: nrmse.iter().map(|nrmse| 100.0 * (1.0 - nrmse)).collect(), rmse, nrmse }
    }

    /// The mean over the experiments for which a score is defined.
    pub(crate) fn mean<'a>(all: impl Iterator<Item = &'a Self> + Clone, outputs: usize) -> Self {
        let mean = |score: &dyn Fn(&Self) -> f64| {
            let defined = all.clone().map(score).filter(|score| !score.is_nan());
            defined.clone().sum::<f64>() / defined.count() as f64
        };
        Self::from_pairs((0..outputs).map(|j| (mean(&|s| s.rmse[j]), mean(&|s| s.nrmse[j]))))
    }
}

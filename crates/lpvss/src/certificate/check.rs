//! A guarantee's inequality on the matrices at one point, with the loop around any neurons cut open.

use crate::guarantee::Inequality;
use crate::matrix::{Metric, diagonal, norm};
use crate::{Frozen, Loop, Model};
use faer::Mat;

pub(super) struct Check {
    pub inequality: Box<dyn Inequality>,
    /// Of 𝒳.
    pub state: Metric,
    /// Of diag(𝒳, Λ²).
    pub opened: Metric,
    x: Mat<f64>,
    multipliers: Vec<f64>,
}

impl Check {
    /// For a model without delays. None without a guarantee.
    pub fn new(core: &Model) -> Option<Self> {
        let (x, multipliers) = (core.certificate_matrix()?, core.certificate_multipliers());
        let state = Metric::new(&x)?;
        let opened = state.beside(&multipliers);
        let inequality = core.architecture().guarantee.inequality()?;
        Some(Self { inequality, state, opened, x, multipliers })
    }

    /// The neurons' rows are not to shrink by α, so they get the factor that the inequality divides by.
    pub fn open(&self, system: &Loop) -> Frozen {
        system.opened(self.inequality.alpha().unwrap_or(1.0))
    }

    /// ‖M‖
    pub fn size(&self, system: &Loop) -> f64 {
        self.inequality.size(&self.opened, &self.open(system))
    }

    /// The least ρ with ‖Δx⁺‖² ≤ ρ²(‖Δx‖² + ‖ΛΔw‖² − ‖ΛΔv‖²) in the norm of 𝒳. The last two terms are at most zero.
    pub fn rate(&self, Loop { linear, bw, cz, .. }: &Loop) -> f64 {
        let seen = diagonal(&self.multipliers) * cz;
        Metric::new(&(&self.x - seen.transpose() * &seen)).map_or(f64::INFINITY, |rest| {
            let before = rest.beside(&self.multipliers).inverse_root;
            norm((&self.state.root * faer::concat![[linear.a, bw]] * before).as_ref())
        })
    }
}

impl Model {
    /// The diagonal Λ that weighs the [`Neurons`](crate::Neurons) beside the
    /// [`certificate_matrix`](Self::certificate_matrix). It is empty without them, or without a guarantee.
    pub fn certificate_multipliers(&self) -> Vec<f64> {
        let Some(inequality) = self.architecture().guarantee.inequality() else {
            return Vec::new();
        };
        let unit = inequality.unit(self.family().scaling());
        self.explicit().multipliers.iter().map(|multiplier| unit * multiplier).collect()
    }
}

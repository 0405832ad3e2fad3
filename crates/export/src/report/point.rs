//! One linear system of a sweep.

use crate::plot::Color;
use lpvss::faer::c64;
use lpvss::{Linear, Model};

/// A frozen system or a linearisation, with the value of the swept signal and the colour that stands for it.
pub struct Point {
    /// The input, where the system depends on it.
    pub u: Option<Vec<f64>>,
    pub p: Vec<f64>,
    pub value: f64,
    pub color: Color,
    pub system: Linear,
    pub poles: Vec<c64>,
}

impl Point {
    pub fn new(model: &Model, p: &[f64], value: f64, color: Color) -> Option<Self> {
        let frozen = model.freeze(p).ok().filter(|frozen| frozen.a.is_all_finite())?;
        let poles = if frozen.a.nrows() == 0 { Vec::new() } else { frozen.a.eigenvalues().ok()? };
        Some(Self { u: None, p: p.to_vec(), value, color, system: frozen.into(), poles })
    }

    /// At the equilibrium of `u`, whose first value is the swept one.
    pub fn linearised(model: &Model, u: &[f64], color: Color) -> Option<Self> {
        let at = model.analyze(Some(u), None).ok()?;
        let poles = at.poles.iter().map(|pole| c64::new(pole.re, pole.im)).collect();
        Some(Self { u: Some(at.u), p: at.p, value: u[0], color, system: at.system, poles })
    }
}

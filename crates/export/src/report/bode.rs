//! Bode plots of frozen systems.

use super::html::{WIDTH, figure, note};
use super::operating::title;
use super::point::Point;
use super::time::Time;
use crate::plot::{Axis, Color, Plot, Series, Steps};
use lpvss::Model;
use lpvss::faer::c64;
use lpvss_train::dynamics::INTERVAL;
use std::f64::consts::{LN_10, PI};

/// One in so many values of a sweep has a Bode plot.
pub const BODE_STRIDE: usize = 10;
const FREQUENCIES: usize = 120;
/// Further on, the phase of a delay would flatten everything else.
pub const MOST_TURNS: f64 = 2.0;
pub const MOST_PAIRS: usize = 24;
/// Beyond this relative error of a gain, a band of first order means nothing.
const WIDEST: f64 = 0.5;

/// What the plots of all sweeps share.
pub struct Bode<'a> {
    model: &'a Model,
    delays: &'a [usize],
    time: &'a Time,
    /// The lowest frequency, in radians per sample.
    lowest: f64,
    /// The output and input of each plot.
    pairs: Vec<(usize, usize)>,
    background: Vec<Response>,
}

/// One system's gain for each pair, by frequency in radians per sample.
struct Response {
    color: Color,
    gains: Vec<(f64, Vec<c64>)>,
    /// In the same order, how far the bands reach in decibels and in degrees. It may be empty.
    bands: Vec<Vec<[f64; 2]>>,
}

impl<'a> Bode<'a> {
    /// `all` are the systems whose dynamics the frequency axis must cover.
    pub fn new<'p>(
        model: &'a Model,
        delays: &'a [usize],
        time: &'a Time,
        all: impl IntoIterator<Item = &'p Point> + Clone,
        background: &[Point],
    ) -> Self {
        let poles = all.clone().into_iter().flat_map(|point| &point.poles);
        let rates =
            poles.map(|pole| pole.ln().norm()).chain(delays.iter().map(|&d| 1.0 / d as f64));
        let lowest = rates.map(|rate| rate / 10.0).fold(PI / 100.0, f64::min).max(1e-7);
        let a = model.architecture();
        let pairs = (0..a.outputs).flat_map(|y| (0..a.inputs).map(move |u| (y, u))).collect();
        let mut bode = Self { model, delays, time, lowest, pairs, background: Vec::new() };
        if let Some(point) = all.into_iter().next().filter(|_| bode.pairs() > MOST_PAIRS) {
            let gains = bode.response(point).gains;
            let peak =
                |k: usize| gains.iter().map(|(_, gains)| gains[k].norm()).fold(0.0, f64::max);
            bode.pairs = strongest(model, |(y, u)| peak(y * a.inputs + u));
        }
        // Small plots have no room for so many lines.
        let stride = if bode.pairs() > 4 { 3 } else { 1 };
        bode.background =
            background.iter().step_by(stride).map(|point| bode.response(point)).collect();
        bode
    }

    pub fn pairs(&self) -> usize {
        self.pairs.len()
    }

    fn response(&self, point: &Point) -> Response {
        let even = (0..FREQUENCIES)
            .map(|k| self.lowest * (PI / self.lowest).powf(k as f64 / (FREQUENCIES - 1) as f64));
        // An even grid would step over a sharp resonance.
        let around = |pole: &c64| {
            [-3.0, -1.0, -0.4, 0.0, 0.4, 1.0, 3.0]
                .map(|widths| pole.arg() + widths * (1.0 - pole.norm()))
        };
        let resonances =
            point.poles.iter().filter(|pole| pole.im > 0.0 && pole.norm() > 0.8).flat_map(around);
        let mut angles: Vec<f64> =
            even.chain(resonances.filter(|angle| (self.lowest..PI).contains(angle))).collect();
        angles.sort_by(f64::total_cmp);
        let gains = |angle: f64| {
            let g = point.system.response(angle);
            (angle, self.pairs.iter().map(|&pair| g[pair]).collect())
        };
        Response {
            color: point.color,
            gains: angles.into_iter().filter(|_| self.pairs() > 0).map(gains).collect(),
            bands: Vec::new(),
        }
    }

    /// With bands, if the model has error bars and the frozen system is its linearisation.
    fn banded_response(&self, point: &Point) -> Response {
        let (mut response, model) = (self.response(point), self.model);
        let has_bands = model.info().uncertainty.is_some()
            && (point.u.is_some() || model.scheduling_inputs().iter().all(Option::is_none));
        if let Some(Ok(at)) = has_bands.then(|| model.analyze(point.u.as_deref(), Some(&point.p))) {
            let bands = |(angle, _): &(f64, _)| {
                let [magnitude, phase] = at.response_std(*angle)?;
                let band =
                    |&pair: &(usize, usize)| match magnitude[pair].hypot(phase[pair]) < WIDEST {
                        true => [magnitude[pair] * 20.0 / LN_10, phase[pair].to_degrees()]
                            .map(|std| INTERVAL * std),
                        false => [f64::NAN; 2],
                    };
                Some(self.pairs.iter().map(band).collect())
            };
            response.bands = response.gains.iter().map_while(bands).collect();
        }
        response
    }

    pub fn figures(&self, sweep: &[Point]) -> String {
        let a = self.model.architecture();
        let own: Vec<Response> =
            sweep.iter().step_by(BODE_STRIDE).map(|point| self.banded_response(point)).collect();
        let responses: Vec<&Response> = self.background.iter().chain(&own).collect();
        if self.pairs() == 1 {
            let [magnitude, phase] = self.plots(0, &responses, false);
            return figure(
                &[magnitude, phase.title("Phase")].map(|plot| plot.size(WIDTH / 2, 260)),
                2,
            );
        }
        let columns = match if a.inputs == 1 { a.outputs } else { a.inputs } {
            across @ ..=4 => across.max(1),
            5 | 6 => 3,
            _ => 4,
        };
        let plots: Vec<[Plot; 2]> =
            (0..self.pairs()).map(|pair| self.plots(pair, &responses, true)).collect();
        let row = |row: &[[Plot; 2]]| {
            let level = |k: usize, height| {
                row.iter().map(move |pair| pair[k].clone().size(WIDTH / columns as u32, height))
            };
            figure(&level(0, 150).chain(level(1, 140)).collect::<Vec<_>>(), row.len())
        };
        let all = a.inputs * a.outputs;
        let cut = (all > self.pairs())
            .then(|| note(&format!("Of {all} transfers, the {MOST_PAIRS} strongest are drawn.")));
        cut.into_iter().chain(plots.chunks(columns).map(row)).collect()
    }

    fn plots(&self, pair: usize, responses: &[&Response], is_stacked: bool) -> [Plot; 2] {
        let (info, (y, u)) = (self.model.info(), self.pairs[pair]);
        let (output, input) = (&info.outputs[y], &info.inputs[u]);
        let x = Axis::new(self.time.frequency_label())
            .log()
            .range(self.time.frequency(self.lowest), self.time.frequency(PI));
        let unit = match (&output.unit, &input.unit) {
            (Some(output), Some(input)) if !is_stacked && output != input => {
                format!(" re 1 {output}/{input}")
            }
            _ => String::new(),
        };
        let line = |response: &Response, is_phase: bool| {
            let (angles, gains): (Vec<f64>, Vec<c64>) =
                response.gains.iter().map(|(angle, gains)| (*angle, gains[pair])).unzip();
            let values = if is_phase {
                delayed(degrees(&gains), &angles, self.delays[u])
            } else {
                decibels(&gains)
            };
            let point = |(k, value): (usize, f64)| {
                let half = response
                    .bands
                    .get(k)
                    .map_or(f64::NAN, |bands| bands[pair][usize::from(is_phase)]);
                (self.time.frequency(angles[k]), value, half)
            };
            Series::banded(values.into_iter().enumerate().map(point), response.color)
        };
        let magnitude = Plot::new(
            if is_stacked { x.clone().bare() } else { x.clone() },
            Axis::new(format!("Gain [dB{unit}]")),
        )
        .title(title(self.model, (y, u)))
        .with_all(responses.iter().flat_map(|response| line(response, false)));
        let phase = Plot::new(x, Axis::new("Phase [°]").steps(Steps::Degrees))
            .with_all(responses.iter().flat_map(|response| line(response, true)));
        [magnitude, phase]
    }
}

/// The output and the input of the transfers to draw: those of the largest gain, relative to the sizes of their signals.
pub fn strongest(model: &Model, gain: impl Fn((usize, usize)) -> f64) -> Vec<(usize, usize)> {
    let (a, scaling) = (model.architecture(), model.family().scaling());
    let strength =
        |&(y, u): &(usize, usize)| gain((y, u)) * scaling.u[u].scale / scaling.y[y].scale;
    let mut pairs: Vec<_> =
        (0..a.outputs).flat_map(|y| (0..a.inputs).map(move |u| (y, u))).collect();
    pairs.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    pairs.truncate(MOST_PAIRS);
    pairs.sort_unstable();
    pairs
}

fn decibels(gains: &[c64]) -> Vec<f64> {
    gains.iter().map(|gain| 20.0 * gain.norm().log10()).collect()
}

/// The unwrapped phase. It starts between −225° and 135°, so that curves of either sign stay together.
fn degrees(gains: &[c64]) -> Vec<f64> {
    let unwrap = |last: &mut f64, gain: &c64| {
        if !gain.norm().is_normal() {
            return Some(f64::NAN);
        }
        *last += (gain.arg().to_degrees() - *last + 180.0).rem_euclid(360.0) - 180.0;
        Some(*last)
    };
    gains.iter().scan(-45.0, unwrap).collect()
}

/// A delay's phase is added after unwrapping, which a coarse grid would otherwise defeat.
fn delayed(mut degrees: Vec<f64>, angles: &[f64], delay: usize) -> Vec<f64> {
    for (phase, angle) in degrees.iter_mut().zip(angles) {
        let lag = (angle * delay as f64).to_degrees();
        *phase -= if lag <= 360.0 * MOST_TURNS { lag } else { f64::NAN };
    }
    degrees
}

#[cfg(test)]
mod tests {
    use super::*;
    use lpvss::{Architecture, Family, Record, Scale, Scaling};
    use rand::SeedableRng;

    #[test]
    fn the_transfer_is_the_steady_response_to_a_sine() {
        let scaling = Scaling::new(
            vec![Scale::new(1.0, 3.0)],
            vec![Scale::new(0.0, 2.0)],
            vec![Scale::new(-2.0, 0.1)],
        );
        let mut architecture = Architecture::new(3, 1, 1, 1);
        architecture.guarantee = lpvss::Guarantee::Contracting { alpha: 0.9 };
        let family = Family::new(architecture, scaling).unwrap();
        let model = family
            .model(&family.random_parameters(&mut rand::rngs::ChaCha8Rng::seed_from_u64(0)))
            .unwrap();
        let last = |amplitude: f64| {
            let u = (0..=500).map(|t| amplitude * f64::cos(0.7 * f64::from(t))).collect();
            model.simulate(&Record::new(501, u, vec![0.4; 501], Vec::new()), None).unwrap()[500]
        };
        let gain = lpvss::Linear::from(model.freeze(&[0.4]).unwrap()).response(0.7)[(0, 0)];
        assert!(((gain * c64::cis(0.7 * 500.0)).re - (last(1.0) - last(0.0))).abs() < 1e-12);
    }

    #[test]
    fn a_delayed_input_lags_by_its_delay_however_coarse_the_grid() {
        let phase = delayed(vec![-10.0; 3], &[0.0, 0.003 * PI, PI], 1000);
        assert!(phase[0] == -10.0 && (phase[1] + 550.0).abs() < 1e-9 && phase[2].is_nan());
    }

    #[test]
    fn the_phase_of_a_delay_keeps_falling() {
        let gains = [0.0, -2.0, -4.0, -6.0, -8.0].map(|angle| 10.0 * c64::cis(angle));
        assert!((degrees(&gains)[4] - (-8.0_f64).to_degrees()).abs() < 1e-9);
        assert!((decibels(&gains)[4] - 20.0).abs() < 1e-9);
    }
}

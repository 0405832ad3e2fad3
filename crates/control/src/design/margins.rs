//! The loop at a constant p in the frequency domain: its peak sensitivity and its classical margins.

use super::observer::Disturbance;
use super::plant::{Plant, System};
use crate::Controller;
use crate::matrix::{Matrix, complex, identity, inverse, norm, poles, zeros};
use lpvss::faer::linalg::solvers::{DenseSolveCore, Solve};
use lpvss::faer::{Mat, c64, concat};
use lpvss::{Analysis, Linear};
use std::f64::consts::{PI, TAU};

/// Standard errors in a 95% interval.
const INTERVAL: f64 = 1.96;

/// How far the loop at a constant p is from instability, when it is broken at one input at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Margins {
    /// The gain may be multiplied by anything between these, of which the first may be zero and the second infinite.
    pub gain: [f64; 2],
    /// The phase margin, in degrees.
    pub phase: f64,
    /// The further delay that the loop bears, in the model's unit of time.
    pub delay: f64,
}

impl Margins {
    pub(super) const UNLIMITED: Self =
        Self { gain: [0.0, f64::INFINITY], phase: 180.0, delay: f64::INFINITY };

    /// The worse of each.
    pub(super) fn min(self, other: Self) -> Self {
        let gain = [self.gain[0].max(other.gain[0]), self.gain[1].min(other.gain[1])];
        Self { gain, phase: self.phase.min(other.phase), delay: self.delay.min(other.delay) }
    }
}

/// The controller in Youla's form, u = −Q (y − G u), where G is the model with its delay.
pub struct Loop {
    model: System,
    delay: f64,
    /// From y − Gu to the innovation, and from that to u. Their product is −Q.
    innovation: System,
    command: System,
    /// A second path from the innovation to u, through the reference.
    trim: Option<System>,
}

/// A frequency at which the loop broken at `input` has a gain of one, or else a phase of 180°.
struct Crossover {
    input: usize,
    angle: f64,
    is_of_gain: bool,
}

impl Loop {
    pub fn new(
        plant: &Plant,
        system: &System,
        Disturbance { load, offset }: &Disturbance,
        k: &Matrix,
        l: &Matrix,
        predictor: Option<&Matrix>,
    ) -> Self {
        let (whole, [x, u]) = (system.disturbed(load, offset), plant.per_reference(system));
        let (n, ny) = (plant.order, load.ncols());
        let h = concat![[k, (k * x - u) * &plant.pick * offset - load]];
        let m = predictor
            .map_or_else(|| l.clone(), |m| concat![[m.subcols(0, ny)], [l.subrows(n, ny)]]);
        Self {
            model: system.clone(),
            delay: plant.delay as f64,
            trim: None,
            innovation: System {
                a: &whole.a - l * &whole.c,
                b: l.clone(),
                c: -&whole.c,
                d: identity(ny),
            },
            command: System { a: &whole.a + &whole.b * &h, b: m, d: zeros(h.nrows(), ny), c: h },
        }
    }

    /// That of a controller, with this [`trim`](Controller::trim) in place of its own.
    pub fn of(plant: &Plant, c: &Controller, p: &[f64], trim: Option<Matrix>) -> Self {
        let (system, k, beta) = (plant.at(p), c.feedback.at(p), c.smoothing);
        let disturbance = Disturbance { load: c.load.clone(), offset: c.offset.clone() };
        let predictor = c.predictor.as_ref().map(|table| table.at(p));
        let trimmed = |trim: Matrix| {
            let ([x, u], (nu, n), nt) = (plant.per_reference(&system), k.shape(), c.tracked.len());
            let table = c.feedforward.as_ref().map_or_else(|| zeros(nu, nt), |table| table.at(p));
            let m = table.nrows() - nu;
            let (f, g, h, _) = table.as_ref().split_at(m, m);
            // The states are ξ, w and the reference, before a step smooths that.
            let command = concat![[k, h, (1.0 - beta) * (u - &k * x) - beta * (h * g)]];
            let free = concat![
                [system.a, zeros(n, m), zeros(n, nt)],
                [zeros(m, n), f, -beta * (f * g)],
                [zeros(nt, n), zeros(nt, m), (1.0 - beta) * identity(nt)]
            ];
            System {
                a: free + concat![[system.b], [zeros(m + nt, nu)]] * &command,
                b: -beta * (concat![[zeros(n, nt)], [g], [identity(nt)]] * trim),
                c: command,
                d: zeros(nu, plant.pick.ncols()),
            }
        };
        let untrimmed =
            Self::new(plant, &system, &disturbance, &k, &c.observer.at(p), predictor.as_ref());
        Self { trim: trim.map(trimmed), ..untrimmed }
    }

    /// Frequencies up to π on a logarithmic scale, and around each resonance that is narrower than its steps.
    fn angles(&self, lowest: f64, per_decade: f64) -> Vec<f64> {
        let count = (per_decade * (PI / lowest).log10()).ceil();
        let mut angles: Vec<f64> =
            (0..=count as usize).map(|k| PI * (lowest / PI).powf(k as f64 / count)).collect();
        for pole in [&self.model, &self.innovation, &self.command]
            .into_iter()
            .flat_map(|system| poles(&system.a))
        {
            let width = (1.0 - pole.norm()).abs().max(1e-9);
            if width * per_decade < 5.0 * pole.arg() {
                let around = [-4.0, -2.0, -1.0, -0.5, 0.1, 0.5, 1.0, 2.0, 4.0]
                    .map(|k| pole.arg() + k * width);
                angles.extend(around.into_iter().filter(|angle| (lowest..PI).contains(angle)));
            }
        }
        angles.sort_by(f64::total_cmp);
        angles
    }

    /// Q, with the delay.
    fn youla(&self, angle: f64) -> Mat<c64> {
        let late = lpvss::faer::Scale(-c64::cis(-self.delay * angle));
        let command = self
            .trim
            .iter()
            .fold(self.command.response(angle), |sum, trim| sum + trim.response(angle));
        late * (command * self.innovation.response(angle))
    }

    /// The largest gain of the sensitivity and the complementary sensitivity, at the scaled inputs.
    pub fn peak(&self, plant: &Plant, samples: f64) -> f64 {
        let [scale, unscale] = [&plant.input_scale, &inverse(&plant.input_scale)].map(complex);
        let size = |m: &Mat<c64>| {
            let [re, im] = [|z: c64| z.re, |z: c64| z.im]
                .map(|part| Mat::from_fn(m.nrows(), m.ncols(), |i, j| part(m[(i, j)])));
            if m.nrows() == 1 {
                m[(0, 0)].norm().min(f64::INFINITY)
            } else {
                norm(&concat![[re, -&im], [im, re]])
            }
        };
        let at = |angle: f64| {
            let t = &unscale * self.youla(angle) * self.model.response(angle) * &scale;
            size(&(complex(&identity(t.nrows())) - &t)).max(size(&t))
        };
        self.angles(0.02 / (samples + self.delay), 20.0).into_iter().map(at).fold(0.0, f64::max)
    }

    /// The controller C of u = −Cy, with the delay.
    fn controller(&self, angle: f64) -> Mat<c64> {
        let q = self.youla(angle);
        (complex(&identity(q.nrows())) - &q * self.model.response(angle)).partial_piv_lu().solve(q)
    }

    fn broken(&self, angle: f64) -> Vec<c64> {
        let t = self.youla(angle) * self.model.response(angle);
        (0..t.nrows()).map(|i| t[(i, i)] / (1.0 - t[(i, i)])).collect()
    }

    fn crossovers(&self, samples: f64) -> Vec<Crossover> {
        let sweep = self.angles(1e-4 / (samples + self.delay), 40.0).into_iter();
        let sweep: Vec<_> = sweep.map(|angle| (angle, self.broken(angle))).collect();
        let mut found = Vec::new();
        for (input, is_of_gain) in (0..self.model.b.ncols()).flat_map(|i| [(i, true), (i, false)]) {
            let side =
                |l: &[c64]| if is_of_gain { l[input].norm() > 1.0 } else { l[input].im > 0.0 };
            // A gain margin beyond a thousand is as good as none.
            let matters = |l: &[c64]| is_of_gain || (l[input].re < 0.0 && l[input].norm() > 1e-3);
            for pair in sweep.windows(2).filter(|pair| matters(&pair[0].1) || matters(&pair[1].1)) {
                let ([(mut low, _), (mut high, _)], before) =
                    ([pair[0].clone(), pair[1].clone()], side(&pair[0].1));
                if high == PI && !is_of_gain {
                    found.extend(matters(&pair[1].1).then_some(Crossover {
                        input,
                        angle: PI,
                        is_of_gain,
                    }));
                } else if before != side(&pair[1].1) {
                    for _ in 0..10 {
                        let middle = low.midpoint(high);
                        *(if side(&self.broken(middle)) == before {
                            &mut low
                        } else {
                            &mut high
                        }) = middle;
                    }
                    found.extend(matters(&self.broken(low)).then_some(Crossover {
                        input,
                        angle: low,
                        is_of_gain,
                    }));
                }
            }
        }
        found
    }

    /// The margins, and their worse ends within the model's error bars if `analysis` has any. Delays are in samples.
    pub fn margins(&self, samples: f64, analysis: Option<&Analysis>) -> (Margins, Option<Margins>) {
        let crossovers = self.crossovers(samples);
        let beside = |c: &Crossover| {
            [c.angle, c.angle * (1.0 - 1e-4)].map(|angle| (angle, self.controller(angle)))
        };
        let controllers: Vec<_> = crossovers.iter().map(beside).collect();
        // For each crossover, as it moves with the plant: ln |L| and arg(−L), and that over the frequency.
        let values = |response: &dyn Fn(f64) -> Mat<c64>| -> Vec<f64> {
            let at = |(crossover, pair): (&Crossover, &[(f64, Mat<c64>); 2])| {
                let [here, near] = pair.each_ref().map(|(angle, controller)| {
                    let difference =
                        complex(&identity(controller.nrows())) + controller * response(*angle);
                    1.0 - 1.0
                        / difference.partial_piv_lu().inverse()[(crossover.input, crossover.input)]
                });
                let (log, slope) = (here.ln(), (near / here).ln());
                let shift =
                    if crossover.is_of_gain { -log.re / slope.re } else { -log.im / slope.im };
                let (log, angle) =
                    (log + shift * slope, pair[0].0 + shift * (pair[1].0 - pair[0].0));
                [log.re, log.im, log.im.rem_euclid(TAU) / angle]
            };
            crossovers.iter().zip(&controllers).flat_map(at).collect()
        };
        let nominal = values(&|angle| self.model.response(angle));
        let within = |std: &[f64]| {
            let each = crossovers.iter().zip(nominal.chunks(3).zip(std.chunks(3)));
            each.fold(Margins::UNLIMITED, |worst, (crossover, (value, std))| {
                let left = |k: usize| (value[k].abs() - INTERVAL * std[k]).max(0.0);
                worst.min(match crossover.is_of_gain {
                    true => Margins {
                        phase: left(1).to_degrees(),
                        delay: left(2),
                        ..Margins::UNLIMITED
                    },
                    false if value[0] < 0.0 => {
                        Margins { gain: [0.0, left(0).exp()], ..Margins::UNLIMITED }
                    }
                    false => {
                        Margins { gain: [(-left(0)).exp(), f64::INFINITY], ..Margins::UNLIMITED }
                    }
                })
            })
        };
        let std = analysis
            .and_then(|at| at.std_of(|plant: &Linear| values(&|angle| plant.response(angle))));
        (within(&vec![0.0; nominal.len()]), std.map(|std| within(&std)))
    }
}

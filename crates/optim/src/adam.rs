//! Adam (Kingma and Ba, 2014).

/// How the learning rate changes with the number of steps taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// It stays.
    #[default]
    Constant,
    /// It falls to zero along half a cosine.
    Cosine {
        /// The steps that it takes to.
        steps: usize,
    },
    /// It shrinks by a factor at each step.
    Exponential {
        /// That factor.
        factor: f64,
    },
}

/// Adam with β₁ = 0.9, β₂ = 0.999 and ε = 1e-8.
#[derive(Clone, Debug)]
pub struct Adam {
    rate: f64,
    largest_norm: f64,
    schedule: Schedule,
    steps: usize,
    mean: Vec<f64>,
    square: Vec<f64>,
}

impl Adam {
    /// With this learning rate.
    pub fn new(rate: f64) -> Self {
        Self {
            rate,
            largest_norm: f64::INFINITY,
            schedule: Schedule::Constant,
            steps: 0,
            mean: Vec::new(),
            square: Vec::new(),
        }
    }

    /// Scales each gradient down to at most this Euclidean norm.
    pub fn clipped(self, largest_norm: f64) -> Self {
        Self { largest_norm, ..self }
    }

    /// Changes the learning rate as the steps go.
    pub fn scheduled(self, schedule: Schedule) -> Self {
        Self { schedule, ..self }
    }

    /// Moves `x`, and says whether it did: a gradient that is not finite changes nothing.
    ///
    /// # Panics
    /// If the lengths differ.
    pub fn step(&mut self, x: &mut [f64], gradient: &[f64]) -> bool {
        const BETA: [f64; 2] = [0.9, 0.999];
        assert_eq!(x.len(), gradient.len(), "the gradient has the wrong length");
        let norm = crate::dot(gradient, gradient).sqrt();
        if !norm.is_finite() {
            return false;
        }
        let (clip, t) = ((self.largest_norm / norm).min(1.0), self.steps as f64);
        let rate = self.rate
            * match self.schedule {
                Schedule::Constant => 1.0,
                Schedule::Cosine { steps } => {
                    0.5 + 0.5 * (std::f64::consts::PI * (t / steps as f64).min(1.0)).cos()
                }
                Schedule::Exponential { factor } => factor.powf(t),
            };
        self.steps += 1;
        self.mean.resize(x.len(), 0.0);
        self.square.resize(x.len(), 0.0);
        let (rate, unbias) =
            (rate / (1.0 - BETA[0].powf(t + 1.0)), 1.0 / (1.0 - BETA[1].powf(t + 1.0)));
        for ((x, g), (mean, square)) in
            x.iter_mut().zip(gradient).zip(self.mean.iter_mut().zip(&mut self.square))
        {
            let g = g * clip;
            *mean = BETA[0] * *mean + (1.0 - BETA[0]) * g;
            *square = BETA[1] * *square + (1.0 - BETA[1]) * g * g;
            *x -= rate * *mean / ((*square * unbias).sqrt() + 1e-8);
        }
        true
    }
}

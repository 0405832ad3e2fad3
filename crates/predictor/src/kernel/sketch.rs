//! Condensing the rows of the Jacobian and the errors alike.
//!
//! Neighbouring rows are added with random signs. The product JᵀJ of what remains has the right mean and misses no
//! sample, and the gradient is exact, so the fit ends at the same point.

use crate::noise::Step;

/// Which samples are added into one row. The first stay single, since they alone show the initial state.
#[derive(Clone, Copy, Default)]
pub struct Sketch {
    pub(crate) group: usize,
    pub(crate) head: usize,
}

impl Sketch {
    fn end_of_group(self, first: usize) -> usize {
        first + if first >= self.group * self.head { self.group } else { 1 + first / self.head }
    }

    pub(crate) fn groups(self, samples: usize) -> usize {
        std::iter::successors(Some(0), |&first| Some(self.end_of_group(first)))
            .take_while(|&first| first < samples)
            .count()
    }
}

/// The errors of one record so far.
pub(crate) struct Sums {
    pub loss: f64,
    /// By group, then by output.
    pub errors: Vec<f64>,
    /// For the last tile: each sample's group, and the signed weight of each of its outputs.
    pub groups: Vec<usize>,
    pub signs: Vec<f64>,
    sketch: Sketch,
    outputs: usize,
    end: usize,
    random: u64,
}

impl Sums {
    pub fn new(sketch: Sketch, outputs: usize) -> Self {
        let (errors, groups, signs) = Default::default();
        Self { loss: 0.0, errors, groups, signs, sketch, outputs, end: 0, random: 0 }
    }

    /// Before the record with this index.
    pub fn restart(&mut self, record: usize) {
        self.errors.clear();
        (self.loss, self.end) = (0.0, 0);
        self.random = (record as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    /// Adds the tile that begins at the sample `first`.
    pub fn add(&mut self, first: usize, steps: &[Step]) {
        let (ny, mut random, mut loss) = (self.outputs, self.random, 0.0);
        self.groups.resize(steps.len() / ny, 0);
        self.signs.resize(steps.len(), 0.0);
        let mut count = self.errors.len() / ny;
        for (t, group) in (first..).zip(&mut self.groups) {
            if t == self.end {
                (count, self.end) = (count + 1, self.sketch.end_of_group(t));
            }
            *group = count - 1;
        }
        self.errors.resize(count * ny, 0.0);
        for j in 0..ny {
            // A bit of Knuth's linear congruential generator for each sample. Its high ones are the good ones.
            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let (mut sum, mut last) = (0.0, self.groups[0]);
            for (t, &group) in self.groups.iter().enumerate() {
                if group != last {
                    self.errors[last * ny + j] += std::mem::take(&mut sum);
                }
                let (step, sign) =
                    (&steps[t * ny + j], f64::from_bits(random << t & 1 << 63 | 1f64.to_bits()));
                self.signs[t * ny + j] = sign * step.weight;
                (sum, loss, last) =
                    (sum + sign * step.error, loss + step.error * step.error, group);
            }
            self.errors[last * ny + j] += sum;
        }
        (self.random, self.loss) = (random, self.loss + loss);
    }
}

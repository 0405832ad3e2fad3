//! What a user knew of the plant before any data.

/// The static gain from one input to one output, at every value of the scheduling.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct KnownGain {
    /// The output's index.
    pub output: usize,
    /// The input's index.
    pub input: usize,
    /// The least and the greatest value, in the user's units. They may be equal, and one may be infinite.
    pub range: [f64; 2],
}

impl KnownGain {
    /// A gain from its parts.
    pub fn new(output: usize, input: usize, range: [f64; 2]) -> Self {
        Self { output, input, range }
    }

    /// Whether the range holds a finite number, and not all of them.
    pub fn is_valid(&self) -> bool {
        let [low, high] = self.range;
        low <= high && (low.is_finite() || high.is_finite())
    }
}

/// What a fit was told, beside the model's [`Integrators`](crate::Integrators).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Knowledge {
    /// Inputs, each with the value under which the plant is at rest until a record begins.
    pub inputs_before: Vec<(usize, f64)>,
    /// The known static gains.
    pub gains: Vec<KnownGain>,
}

impl Knowledge {
    /// The inputs before a record that begins with `first`. One that is not known had its first value.
    ///
    /// # Panics
    /// If `first` lacks a known input.
    pub fn input_before(&self, first: &[f64]) -> Vec<f64> {
        let mut before = first.to_vec();
        self.inputs_before.iter().for_each(|&(input, value)| before[input] = value);
        before
    }

    pub(crate) fn suits(&self, inputs: usize, outputs: usize) -> bool {
        self.inputs_before.iter().all(|(input, value)| *input < inputs && value.is_finite())
            && self.gains.iter().all(|g| g.input < inputs && g.output < outputs && g.is_valid())
    }
}

//! The outputs at rest, and their derivatives.

use super::rows::each_row;
use super::sensitivity::panels;
use super::system::System;
use super::tape::Tape;
use crate::variables::Variable;
use crate::{Estimate, Method};
use lpvss::Record;
use lpvss_simd::{Job, Lanes, Level};

/// The scaled errors at an equilibrium, and a row of derivatives for each output.
pub type Rest = (Vec<f64>, Vec<f64>);

/// For each record of one sample. The model must be linear in its state.
pub fn at_rest(estimate: &Estimate, variables: &[Variable], records: &[Record]) -> Vec<Rest> {
    struct AtRest<'a>(&'a Estimate, &'a [Variable], &'a [Record]);
    impl Job for AtRest<'_> {
        type Output = Vec<Rest>;
        fn run<V: Lanes>(self, isa: V::Isa) -> Self::Output {
            let system = System::<V>::new(isa, self.0);
            let (panels, ones) = (panels(&system, self.1, 0), vec![1.0; system.ny]);
            let of_record = |record: &Record| {
                let (mut tape, mut rows) = (Tape::new(&system, record, 0), Vec::new());
                tape.advance(&ones);
                if !panels.is_empty() {
                    let keep = |_: &[_], own: &[f64]| rows.extend(own);
                    each_row(&system, self.1, &ones, &panels, (0, record), keep);
                }
                (tape.steps.iter().map(|step| step.error).collect(), rows)
            };
            self.2.iter().map(of_record).collect()
        }
    }
    let method =
        Method { is_modal: estimate.method.is_modal, from_rest: true, ..Method::default() };
    let resting = Estimate::new(estimate.point.clone()).by(&method);
    Level::best().run_f64(AtRest(&resting, variables, records))
}

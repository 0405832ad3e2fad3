//! From the outcome of a search to what the user gets: the model, its scores, and what was found on the way.

use crate::diagnostics::missing_values;
use crate::findings::{self, finding};
use crate::space::HIGHEST_ORDER;
use crate::{Dataset, Error, Fit, FitOptions, Scores, Start, evaluate_from};
use lpvss::{Finding, Iteration, Map, Model, OutputError, Record};
use lpvss_diagnose::channels::{Channel, are_proportional};
use lpvss_diagnose::{Diagnosis, Mark, SHORTEST_DELAY, without};
use lpvss_estimate::NoiseModel;
use lpvss_numeric::series::{mean, mean_root};
use lpvss_select::{Candidate, Outcome, Search, Space};

/// The training score takes each initial state from this many outputs after the delay, or from a tenth of the shortest experiment.
const INIT: usize = 50;
/// Errors that stay correlated for so many samples wander, and do not just ring.
const WANDERING: f64 = 20.0;

pub(crate) struct Assessment<'a> {
    pub data: &'a Dataset,
    pub options: &'a FitOptions,
    pub space: &'a Space,
    pub diagnosis: &'a Diagnosis,
    pub search: &'a Search<'a>,
    pub chosen: usize,
    pub outcome: &'a Outcome<'a>,
    pub marks: &'a [Mark],
}

impl Assessment<'_> {
    /// `doubts` are the findings about the signals themselves.
    pub fn fit(&self, doubts: Vec<Finding>, interrupted: bool) -> Result<Fit, Error> {
        let (records, spec) = (without(&self.data.records, self.marks), &self.outcome.spec);
        // Feedback biases a fit that has no noise model.
        let is_biased = !self.diagnosis.feedback.is_empty()
            && spec.method.noise == NoiseModel::White
            && !spec.architecture.innovation;
        // No interval allows for a guess of the input before the records.
        let is_biased = is_biased || spec.view.before != self.space.known.inputs_before;
        let (channels, model) = (
            self.data.channels(&records, &self.space.known.inputs_before)?,
            self.outcome.model(!interrupted && !is_biased)?,
        );
        let (own, mut info) = (model.info().clone(), self.data.info.clone());
        (info.state_prior, info.start_prior, info.history) =
            (own.state_prior, own.start_prior, own.history);
        (info.predictor_certificate, info.uncertainty, info.knowledge) =
            (own.predictor_certificate, own.uncertainty, own.knowledge);
        [info.inputs, info.scheduling, info.outputs] =
            channels.each_ref().map(|group| group.iter().map(|c| c.signal.clone()).collect());
        if let Some(earlier) = self.options.from.as_ref().map(Model::info) {
            for (p, earlier) in info.scheduling.iter_mut().zip(&earlier.scheduling) {
                p.range = [p.range[0].min(earlier.range[0]), p.range[1].max(earlier.range[1])];
            }
            info.region.clone_from(&earlier.region);
            if info.sample_time.is_none() {
                (info.sample_time, info.time_unit) =
                    (earlier.sample_time, earlier.time_unit.clone());
            }
        }
        info.cover(&records);
        let (score, scales) = (&self.search.candidates()[self.chosen].score, &self.space.scaling.y);
        let of_output = |j: usize| {
            let [noise, error] = [score.white[j].min(score.squares[j]), score.squares[j]]
                .map(|square| square.sqrt() * scales[j].scale);
            error.is_finite().then(|| OutputError::new(noise, error, score.correlation_times[j]))
        };
        info.errors = (0..score.squares.len())
            .map(of_output)
            .collect::<Option<Vec<_>>>()
            .filter(|all| !all.is_empty() && !spec.architecture.innovation);
        let held_out = self.held_out(&self.search.candidates()[self.chosen], &channels[2]);
        info.history
            .last_mut()
            .into_iter()
            .for_each(|last| last.held_out = held_out.as_ref().map(|_| score.error()));
        info.candidates = self
            .search
            .candidates()
            .iter()
            .enumerate()
            .map(|(k, own)| listed(own, k == self.chosen))
            .collect();
        info.candidates
            .sort_by(|a, b| a.weights.cmp(&b.weights).then(a.structure.cmp(&b.structure)));
        let model = model.with_info(info.clone())?;

        info.findings = self.of_model(&channels, held_out.as_ref());
        info.findings.extend(
            doubts.into_iter().chain(self.of_data(&channels)).chain(self.of_choice(&channels)),
        );
        info.findings.extend(
            crate::diagnostics::range_warnings(&model, &records)
                .into_iter()
                .map(|message| finding("clamped", "", message)),
        );
        info.findings.extend(crate::knowledge::missed_gains(&model));
        let warnings = info
            .findings
            .iter()
            .filter(|finding| findings::warns(finding, &model))
            .map(|finding| finding.message.clone())
            .collect();
        let model = model.with_info(info)?;
        let (training, init) = training_scores(&model, &records)?;
        Ok(Fit { model, training, init, held_out, warnings, interrupted })
    }

    fn held_out(&self, candidate: &Candidate, outputs: &[Channel]) -> Option<Scores> {
        let of_output = |((square, scale), y): ((&f64, &lpvss::Scale), &Channel)| {
            let rmse = square.sqrt() * scale.scale;
            (rmse, if y.is_constant() { f64::NAN } else { rmse / y.deviation })
        };
        let squares = &candidate.score.squares;
        (!squares.is_empty()).then(|| {
            Scores::from_pairs(
                squares.iter().zip(&self.space.scaling.y).zip(outputs).map(of_output),
            )
        })
    }

    /// What the errors say of the model as a whole. A disturbance is blamed only where a nonlinear model does no better.
    fn of_model(&self, [_, p, y]: &[Vec<Channel>; 3], held_out: Option<&Scores>) -> Vec<Finding> {
        let (spec, score) = (&self.outcome.spec, &self.search.candidates()[self.chosen].score);
        let (name, is_linear) =
            (|j: usize| y[j].signal.name.as_str(), spec.architecture.is_linear_in_state());
        let useless =
            (0..y.len()).filter(|&j| held_out.is_some_and(|scores| scores.nrmse[j] > 0.97));
        let mut found: Vec<Finding> = useless.map(|j| findings::no_fit(name(j))).collect();
        for signal in p.iter().filter(|_| !spec.architecture.is_time_invariant()) {
            let copied = y.iter().find(|output| are_proportional(output, signal));
            found.extend(copied.map(|output| findings::output_as_scheduling(&output.signal.name)));
        }
        let nonlinearity = self.search.nonlinearity();
        found.extend(nonlinearity.map(|pair| {
            findings::nonlinear(
                pair.map(|own| own.score.error()),
                is_linear,
                self.options.nonlinear,
            )
        }));
        if nonlinearity.is_some() && is_linear {
            return found;
        }
        let is_filtered = spec.method.noise == NoiseModel::Disturbance;
        for j in (0..score.squares.len())
            .filter(|&j| score.squares[j] > 2.0 * score.white[j] && score.squares[j] > 1e-8)
        {
            let size = score.squares[j].sqrt() * self.space.scaling.y[j].scale;
            found.extend(
                (is_filtered || self.outcome.estimate.correlation_time > WANDERING)
                    .then(|| findings::disturbance(name(j), size, is_filtered)),
            );
        }
        let integrating = self.outcome.integrating_outputs().into_iter().filter(|j| {
            self.diagnosis.growth.is_none() && is_linear && !self.space.integrators.contains(j)
        });
        found.extend(integrating.map(|j| findings::integrator(name(j))));
        found
    }

    /// Delays, faults of the recording, and feedback.
    fn of_data(&self, [u, _, y]: &[Vec<Channel>; 3]) -> Vec<Finding> {
        let (data, Outcome { spec, estimate, .. }, mut found) =
            (self.data, self.outcome, Vec::new());
        for (k, (&delay, &seen)) in spec.view.delays.iter().zip(&self.diagnosis.delays).enumerate()
        {
            let is_named = self
                .options
                .delays
                .iter()
                .any(|(name, _)| name.eq_ignore_ascii_case(&u[k].signal.name));
            let was_not_asked =
                self.options.delay.is_none() && !is_named && !self.space.free_delays.contains(&k);
            // As many states as the delay is long can stand in for it.
            let is_missed =
                was_not_asked && seen > estimate.order().max(SHORTEST_DELAY) && !self.is_white();
            found.extend((delay > 0 || is_missed).then(|| {
                findings::delay(data, k, if delay > 0 { delay } else { seen }, delay > 0)
            }));
        }
        found.extend(findings::left_out(data, self.marks));
        let has_noise_model = spec.method.noise == NoiseModel::Disturbance
            || spec.architecture.innovation
            || spec.is_arx;
        found.extend(
            self.diagnosis
                .feedback
                .iter()
                .map(|&feedback| findings::feedback(data, feedback, has_noise_model)),
        );
        found.extend(
            self.diagnosis.growth.map(|growth| findings::unstable(growth, self.space.is_unstable)),
        );
        for output in y {
            let (name, missing) = (
                &output.signal.name,
                data.records
                    .iter()
                    .flat_map(|record| output.of(record))
                    .filter(|y| y.is_nan())
                    .count(),
            );
            found.extend((missing > 0).then(|| {
                finding(
                    "missing",
                    name,
                    format!("{} left out of the fit", missing_values(missing, name)),
                )
            }));
        }
        found
    }

    /// What the search left out or added, and where its choice is in doubt.
    fn of_choice(&self, [u, p, y]: &[Vec<Channel>; 3]) -> Vec<Finding> {
        let (Outcome { spec, estimate, .. }, candidates, space) =
            (self.outcome, self.search.candidates(), self.space);
        let (a, chosen) = (&spec.architecture, &candidates[self.chosen]);
        let inputs = spec
            .method
            .unused_inputs
            .iter()
            .map(|&k| findings::unused(&u[k].signal.name, "an input"));
        let signals = self.outcome.unused_signals().into_iter().filter(|&k| {
            (space.affine || space.spline) && !space.is_settled && !p[k].is_constant()
        });
        let mut found: Vec<Finding> = inputs
            .chain(signals.map(|k| findings::unused(&p[k].signal.name, "scheduling")))
            .collect();
        found.extend(
            (spec.view.before != space.known.inputs_before)
                .then(|| findings::switched_on(self.data, &spec.view.before)),
        );
        found.extend((spec.level_states() > 0).then(|| findings::levels(spec.level_states())));
        let is_cascade_unasked = a.filter().is_some()
            && self.options.learn_scheduling > 0
            && self.options.scheduling_filter.is_none()
            && !space.is_settled;
        found.extend(is_cascade_unasked.then(|| findings::amplitude(a.states)));
        let values = y.iter().map(|output| output.count).sum();
        found.extend(findings::few_samples(
            values,
            estimate.freedom(),
            !chosen.score.squares.is_empty(),
        ));
        found.extend(self.search.is_weak().then(findings::weak_score));
        found.extend(
            (self.search.has_slow_scheduling()
                && !chosen.score.is_white()
                && !a.is_time_invariant())
            .then(findings::slow_scheduling),
        );
        let free = candidates.iter().filter(|own| {
            own.spec.architecture.guarantee.gamma().is_none() && own.spec.is_like(spec)
        });
        if let (Some(lpvss_select::Gain::Given(gamma)), false) = (space.gain, space.is_settled) {
            let (bounded, free) = (
                chosen.score.error(),
                free.map(|own| own.score.error()).fold(f64::INFINITY, f64::min),
            );
            found.extend(
                (1.05 * free + 1e-4 < bounded)
                    .then(|| findings::gain_bound(gamma, [bounded, free], &estimate.point.family)),
            );
        }
        if space.states.is_none() && !space.is_settled && a.states >= HIGHEST_ORDER {
            let message = format!(
                "the highest order that was tried, {}, fits best: more states may fit better still",
                a.states
            );
            found.push(finding("order", "", message));
        }
        if a.all_scheduling() == 0
            && p.is_empty()
            && self.options.chosen_map().is_some_and(|map| map != Map::Constant)
        {
            let message = "there is no scheduling for the map to read, so the model is time-invariant: name scheduling signals, or learn some";
            found.push(finding("no_scheduling", "", message.into()));
        }
        found
    }

    fn is_white(&self) -> bool {
        self.search.candidates()[self.chosen].score.is_white()
    }
}

/// A candidate's row in the table.
fn listed(own: &Candidate, chosen: bool) -> lpvss::Candidate {
    let (mut row, a) = (lpvss::Candidate::default(), &own.spec.architecture);
    row.structure =
        own.spec.to_string() + if own.lacks_guarantee() { ", no guarantee" } else { "" };
    (row.states, row.gamma, row.chosen) = (
        a.states + own.spec.level_states() + own.spec.method.integrators.len(),
        a.guarantee.gamma(),
        chosen,
    );
    row.weights = own.estimates[0].point.weights.len();
    let training = mean(own.estimates.iter().map(|estimate| mean_root(&estimate.training)));
    row.errors =
        Iteration::new(training, (!own.score.squares.is_empty()).then(|| own.score.error()));
    row
}

/// With the number of outputs that gave each initial state.
fn training_scores(model: &Model, records: &[Record]) -> Result<(Scores, usize), Error> {
    let (delay, horizon) = (
        model.delays().iter().copied().max().unwrap_or(0),
        model.architecture().innovation.then_some(1),
    );
    let shortest = records
        .iter()
        .map(|record| record.samples)
        .filter(|samples| *samples > 0)
        .min()
        .unwrap_or(0);
    let measured: std::borrow::Cow<[Record]> = match records.iter().all(|record| record.samples > 0)
    {
        true => records.into(),
        false => records.iter().filter(|record| record.samples > 0).cloned().collect(),
    };
    let scores = |init: usize| {
        Ok((evaluate_from(model, &measured, Start::new(None, init)?, horizon)?.scores, init))
    };
    scores((delay + INIT.min(shortest.div_ceil(10))).min(shortest / 2))
        .or_else(|_: Error| scores(0))
}

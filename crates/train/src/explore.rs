//! The search on the right data. A first model shows which outputs to leave out and how late the inputs act; where
//! that changes much, the search begins again.

use crate::dataset::{position, scaling};
use crate::diagnose::{Diagnosis, Mark, confirmed, has_long_transients, suspects, without};
use crate::direct::simulate;
use crate::meter::Meter;
use crate::plan::{Forms, Parts, delayed, samples};
use crate::search::{Arena, Filtered, Search, cleaned, refitted};
use crate::summary::significant;
use crate::switched_on::Levels;
use crate::trial::{Trial, mean_root};
use crate::tuning::TUNING;
use crate::{
    Dataset, DelayChoice, DisturbanceChoice, Error, FitOptions, GuaranteeChoice, OutlierChoice,
};
use lpvss::{Record, Scaling};
use std::borrow::Cow;

/// The search begins again at most so often for its linear models' sake, and so often in all.
const ROUNDS: [usize; 2] = [4, 7];

/// How the data is read.
#[derive(Clone, PartialEq)]
pub(crate) struct View {
    pub marks: Vec<Mark>,
    pub delays: Vec<usize>,
    /// Whether the records are taken to begin at rest, so that the inputs before them are known.
    knows_past: bool,
    /// Whether modes may be slower than held-out data can vouch for.
    allows_slow_modes: bool,
}

impl View {
    /// What the models without delay lines are fitted to.
    pub fn records<'a>(&self, records: &'a [Record]) -> Cow<'a, [Record]> {
        self.shifted(without(records, &self.marks))
    }

    fn shifted<'a>(&self, records: Cow<'a, [Record]>) -> Cow<'a, [Record]> {
        match self.delays.iter().max() {
            Some(&most @ 1..) => {
                Cow::Owned(delayed(&records, &self.delays, if self.knows_past { 0 } else { most }))
            }
            _ => records,
        }
    }
}

pub(crate) struct Explored<'a> {
    pub search: Search<'a>,
    pub view: View,
    /// The direct model whose filter took a disturbance out, fitted to all the view's records.
    pub filtered: Option<Trial>,
    /// Whether the data seems to hold a disturbance that could not be taken out.
    pub has_free_curve: bool,
    /// The levels that the search took out of experiments that begin as the inputs are switched on.
    pub levels: Option<Levels>,
}

pub(crate) struct Explorer<'a> {
    pub meter: &'a Meter<'a>,
    pub data: &'a Dataset,
    pub options: &'a FitOptions,
    pub diagnosis: &'a Diagnosis,
    pub forms: &'a Forms,
    /// The same with a state less, where that state is to hold a level.
    pub fewer_states: &'a Forms,
    pub suspects: &'a [Mark],
}

impl<'a> Explorer<'a> {
    /// The direct candidates, on the data as they show that it should be read.
    pub fn explore(&self) -> Result<Explored<'a>, Error> {
        let (mut view, free) = self.first_view()?;
        let (mut round, mut has_looked_for_delays, mut was_disturbed) = (0, free.is_empty(), false);
        loop {
            round += 1;
            let mut search = Search::new(
                self.arena(&view.records(&self.data.records), &view)?,
                self.forms,
                self.options.seed,
            );
            if self.forms.is_unstable && !self.forms.is_settled {
                return Ok(Explored {
                    search,
                    view,
                    filtered: None,
                    has_free_curve: false,
                    levels: None,
                });
            }
            search.begin()?;
            if round <= ROUNDS[0] && !self.meter.cancelled() {
                // A linear model may be too poor to clear a suspect.
                let (mut marks, matters) =
                    self.screened(&self.on_all(&search, &view)?, &view, false);
                if matters {
                    marks.extend(
                        self.suspects
                            .iter()
                            .filter(|mark| !marks.contains(mark))
                            .cloned()
                            .collect::<Vec<_>>(),
                    );
                    view.marks = marks;
                    continue;
                }
            }
            round = round.max(ROUNDS[0]);
            search.try_scheduled()?;
            // A wrong delay would send the climb after states that stand in for it.
            if !std::mem::replace(&mut has_looked_for_delays, true) {
                let delays = search.better_delays(
                    &without(&self.data.records, &view.marks),
                    &view.delays,
                    &free,
                )?;
                if std::mem::replace(&mut view.delays, delays) != view.delays {
                    continue;
                }
            }
            search.climb()?;

            if search.arena.rate.is_some()
                && search.needs_slower_modes()?
                && !self.meter.cancelled()
            {
                view.allows_slow_modes = true;
                continue;
            }
            search.release_rate();
            let has_free_curve = search.free_curve().is_some();
            let mut close = None;
            if self.options.disturbance == DisturbanceChoice::Auto && !self.forms.innovation {
                match search.filtered(!self.diagnosis.feedback.is_empty(), was_disturbed)? {
                    Filtered::Trusted(filtered) => (search, was_disturbed) = (filtered, true),
                    Filtered::Close(filtered) => close = Some(filtered),
                    Filtered::Rejected => {}
                }
            }
            let sharpest = close.as_ref().unwrap_or(&search);
            let leader = self.on_all(sharpest, &view)?;
            let (marks, matters) = self.screened(&leader, &view, true);
            let mut next = View { marks, ..view.clone() };
            if round < ROUNDS[1]
                && !self.meter.cancelled()
                && self.meter.spent() < Search::budget(self.forms)
            {
                if !free.is_empty()
                    && (sharpest.arena.is_filtered
                        || leader.correlation_time > 1.1
                        || leader.order() > 1)
                {
                    next.delays = sharpest.better_delays(
                        &without(&self.data.records, &next.marks),
                        &view.delays,
                        &free,
                    )?;
                }
                if matters || next.delays != view.delays {
                    view = next;
                    continue;
                }
            }
            if let Some((search, levels)) = self.switched_on(&search, &next)? {
                return Ok(Explored {
                    search,
                    view: next,
                    filtered: None,
                    has_free_curve,
                    levels: Some(levels),
                });
            }
            let filtered = Some(leader).filter(|_| search.arena.is_filtered);
            if let Some(filtered) = filtered.as_ref().filter(|_| self.forms.needs_network) {
                search = Search::new(
                    self.arena(&cleaned(filtered, &next.records(&self.data.records)), &next)?,
                    self.forms,
                    self.options.seed,
                );
                search.begin()?;
                search.try_scheduled()?;
                search.climb()?;
            }
            return Ok(Explored { search, view: next, filtered, has_free_curve, levels: None });
        }
    }

    /// The search that takes each experiment for a step from rest, unless the one with free starts is clearly better.
    fn switched_on(
        &self,
        free: &Search,
        view: &View,
    ) -> Result<Option<(Search<'a>, Levels)>, Error> {
        let (forms, parts, leader) = (self.forms, &free.arena.parts, free.leader()?);
        let is_plain = !(forms.needs_network
            || forms.innovation
            || forms.from.is_some()
            || self.options.guarantee_choice() == GuaranteeChoice::Lipschitz);
        let is_possible = is_plain
            && parts.has_experiments
            && !parts.is_weak
            && self.data.validation.is_empty()
            && forms.states.is_none_or(|states| states > 1);
        if !is_possible || self.meter.cancelled() || !has_long_transients(leader, parts.fitted()) {
            return Ok(None);
        }
        let (records, scales) = (
            view.records(&self.data.records),
            free.arena.scaling.y.iter().map(|y| y.scale).collect::<Vec<_>>(),
        );
        let levels =
            Levels::of(&records, &scales, if forms.states.is_some() { 1 } else { usize::MAX });
        let arena = Arena {
            is_at_rest: true,
            scaling: free.arena.scaling.clone(),
            ..self.arena(&levels.removed(&records), view)?
        };
        let mut search = Search::new(
            arena,
            if levels.states() > 0 { self.fewer_states } else { forms },
            self.options.seed,
        );
        search.begin()?;
        search.try_scheduled()?;
        search.climb()?;
        let ([least, most], training) = (TUNING.switched_on, mean_root(&leader.training));
        let score = if parts.is_counted {
            free.arena.held_out(leader.clone())?.score
        } else {
            leader.score
        };
        let allowed = (score / training).clamp(least, most) * score;
        let is_as_good = search.leader().is_ok_and(|own| own.score < allowed);
        Ok(is_as_good.then_some((search, levels)))
    }

    /// With the inputs whose delays are still to find.
    fn first_view(&self) -> Result<(View, Vec<usize>), Error> {
        let (options, names) = (
            self.options,
            self.data.info.inputs.iter().map(|u| u.name.as_str()).collect::<Vec<_>>(),
        );
        // A script that names the number of states relies on it, and delay lines are states.
        let is_open =
            options.delay.map_or(options.states.is_none() && options.from.is_none(), |choice| {
                choice == DelayChoice::Auto
            });
        let mut delays = options.from.as_ref().map_or(Vec::new(), |model| model.delays().to_vec());
        delays.resize(names.len(), 0);
        // A few moves of the input show no correlation, so a model must look for their delay.
        let is_weak = self.parts(&self.data.records, &[]).is_weak;
        let mut free: Vec<usize> = (0..names.len())
            .filter(|&k| is_open && (is_weak || self.diagnosis.delays[k] >= TUNING.delays.1))
            .collect();
        free.iter().for_each(|&k| delays[k] = self.diagnosis.delays[k]);
        let longest = self.data.records.iter().map(|record| record.samples).max().unwrap_or(0);
        for (name, delay) in &options.delays {
            let k = position(&names, name, "a delay but is no input")?;
            if *delay >= longest {
                return Err(Error::Options(format!(
                    "{name} cannot be delayed by {delay} samples: the longest experiment has {longest}"
                )));
            }
            delays[k] = *delay;
            free.retain(|&other| other != k);
        }
        let allows_slow_modes = options.alpha.is_some()
            || self.forms.is_settled
            || options.guarantee_choice() != GuaranteeChoice::Contracting
            || !(self.forms.affine || self.forms.spline);
        Ok((
            View { marks: self.suspects.to_vec(), delays, knows_past: is_weak, allows_slow_modes },
            free,
        ))
    }

    fn parts(&self, records: &[Record], validation: &[Record]) -> Parts {
        let mut sizes = self.data.architecture(1);
        sizes.learned = self.forms.networks.first().and_then(|form| form.learned.clone());
        Parts::new(records, validation, &sizes, [self.diagnosis.is_static, self.forms.is_unstable])
    }

    fn arena(&self, records: &[Record], view: &View) -> Result<Arena<'a>, Error> {
        let (a, validation) = (self.data.architecture(1), &self.data.validation);
        let gross = if self.options.outliers == OutlierChoice::Auto {
            suspects(validation, a.inputs, a.outputs)
                .into_iter()
                .filter(|mark| !mark.is_stuck)
                .collect()
        } else {
            Vec::new()
        };
        let (parts, channels) = (
            self.parts(records, &view.shifted(without(validation, &gross))),
            self.data.channels(records)?,
        );
        let mut scaling = scaling(&channels);
        if let Some(own) = self.options.from.as_ref().map(|model| model.family().scaling()) {
            scaling = Scaling::new(
                own.u.clone(),
                own.p.iter().chain(scaling.p.iter().skip(own.p.len())).copied().collect(),
                own.y.clone(),
            );
        }
        // Held-out experiments expose a free curve by themselves, and without inputs there is nothing else to fit.
        let is_judged = parts.has_experiments && !parts.is_counted;
        let allows_free_curves = is_judged
            || self.options.disturbance == DisturbanceChoice::None
            || channels[0].iter().all(|u| u.is_constant());
        let memory = parts.memory.filter(|_| !view.allows_slow_modes);
        Ok(Arena {
            rate: memory.map(|samples| 1.0 - significant(1.0 / samples.max(2) as f64, 2)),
            meter: self.meter,
            parts,
            scaling,
            is_filtered: false,
            is_at_rest: false,
            allows_free_curves,
            network_budget: TUNING.candidate_budget,
        })
    }

    /// The search's leader, fitted to what was held out too.
    fn on_all(&self, search: &Search, view: &View) -> Result<Trial, Error> {
        let (records, leader) = (view.records(&self.data.records), search.leader()?);
        let iterations =
            TUNING.iterations[2] * usize::from(samples(&records) <= TUNING.diagnosis_samples);
        refitted(self.meter, &records, Trial { starts: Vec::new(), ..leader.clone() }, iterations)
    }

    /// The marks that a trial bears out, and whether they differ enough from the view's to change a choice.
    fn screened(&self, trial: &Trial, view: &View, may_clear: bool) -> (Vec<Mark>, bool) {
        if self.options.outliers == OutlierChoice::Keep
            || !trial.is_usable()
            || !trial.point.is_direct()
        {
            return (view.marks.clone(), false);
        }
        let records = view.shifted(Cow::Borrowed(&self.data.records));
        let run = simulate(trial, &records);
        let (marks, errors) =
            (confirmed(trial, &run, &records, self.suspects), run.errors(trial, &records));
        let others = |of: &[Mark], but: &[Mark]| {
            let known: std::collections::HashSet<_> = but
                .iter()
                .flat_map(|m| m.samples.clone().map(|t| (m.output, m.record, t)))
                .collect();
            of.iter()
                .flat_map(|m| m.samples.clone().map(|t| (m.output, m.record, t)))
                .filter(|at| !known.contains(at))
                .collect::<Vec<_>>()
        };
        let share = |&(j, record, t): &(usize, usize, usize)| {
            (errors[j][record][t].powi(2) / trial.innovations[j]).max(0.0)
        };
        let (gained, cleared) = (
            others(&marks, &view.marks).iter().map(share).sum::<f64>(),
            others(&view.marks, &marks).len() as f64,
        );
        let matters =
            gained.max(if may_clear { cleared } else { 0.0 }) > 0.05 * samples(&records) as f64;
        (marks, matters)
    }
}

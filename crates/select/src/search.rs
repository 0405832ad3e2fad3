//! The search: its stages in turn, and what they share.

use crate::candidate::Standing;
use crate::choice::{choose, is_worth_curving};
use crate::folds::Folds;
use crate::{Candidate, Nonlinear, Rule, Space, Spec};
use lpvss::{Error, Record};
use lpvss_estimate::{Meter, Method, SECOND};
use lpvss_start::Grid;
use lpvss_subspace::Subspace;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

/// A mode is unlikely to last longer than the longest record over this; or over the second where the scheduling could
/// stand for the time, so that a slow mode could draw any curve, and the held-out stretches are short.
const MEMORY: [f64; 2] = [20.0, 60.0];

/// A fold, the delays, the first outputs that are left out, and the bits of the inputs before each record.
type Reading = (usize, Vec<usize>, usize, Vec<u64>);

/// Candidates, all judged on the same validation folds.
pub struct Search<'a> {
    pub(crate) meter: &'a Meter<'a>,
    pub(crate) space: &'a Space,
    pub(crate) folds: Folds,
    pub(crate) grid: Grid,
    pub(crate) candidates: Vec<Candidate>,
    /// Those that were fitted to the first fold alone, while the others catch up.
    pub(crate) pilots: Vec<Candidate>,
    /// The number of proposals so far, and the neighbours among them, each with the error of the candidate that it came from.
    pub(crate) proposed: usize,
    pub(crate) visited: Vec<(Spec, f64)>,
    /// The work at which the present stage stops trying larger models.
    pub(crate) deadline: u64,
    pub(crate) subspaces: Mutex<HashMap<Reading, Arc<Vec<Subspace>>>>,
}

impl<'a> Search<'a> {
    /// Without `validation` records, parts of `records` are held out in turn.
    pub fn new(
        meter: &'a Meter,
        space: &'a Space,
        records: &[Record],
        validation: &[Record],
    ) -> Self {
        let folds = Folds::new(records, validation, space.is_unstable);
        let (grid, deadline) = (
            Grid::of(folds.fitted(), space.base.scheduling),
            meter.spent() + Self::plain_work(space),
        );
        Self {
            meter,
            space,
            folds,
            grid,
            candidates: Vec::new(),
            pilots: Vec::new(),
            proposed: 0,
            visited: Vec::new(),
            deadline,
            subspaces: Mutex::default(),
        }
    }

    /// Runs every stage, and gives the index of the chosen candidate.
    ///
    /// # Errors
    /// [`Error::Data`] if every candidate overflows.
    pub fn run(&mut self) -> Result<usize, Error> {
        let overflow =
            || Error::Data("every model overflows on this data: look for outliers in it".into());
        if self.space.is_settled {
            return self.go_on().ok_or_else(overflow);
        }
        self.explore();
        let times = self.leader().map(|k| self.candidates[k].score.correlation_times.clone());
        if !self.meter.cancelled()
            && self.folds.widen(times.into_iter().flatten().fold(1.0, f64::max))
        {
            (self.pilots, self.visited) = (std::mem::take(&mut self.candidates), Vec::new());
            self.deadline = self.meter.spent() + Self::plain_work(self.space);
            self.explore();
            self.pilots.clear();
        }
        self.climb();
        self.try_arx();
        let plain = self.guarantee_plain().ok_or_else(overflow)?;
        self.try_forms(plain);
        self.try_nonlinear(plain);
        let linear = self.most_accurate(true);
        let is_allowed = |own: &Candidate| {
            let is_free = self.space.needs_form || own.spec.architecture.is_linear_in_state();
            self.may_choose(own)
                && (is_free || linear.is_none_or(|linear| is_worth_curving(own, linear)))
        };
        let chosen = self.best(is_allowed).ok_or_else(overflow)?;
        self.bound_gain(chosen).ok_or_else(overflow)
    }

    fn explore(&mut self) {
        self.begin_from_stored();
        self.try_linear();
        self.try_scheduled();
    }

    /// Every model that was compared.
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates
    }

    /// About the most work that a search takes.
    pub fn expected_work(space: &Space) -> u64 {
        Self::plain_work(space)
            + if space.may_be_nonlinear() { crate::stages::NONLINEAR_WORK } else { 0 }
    }

    fn plain_work(space: &Space) -> u64 {
        SECOND * if space.affine || space.spline { 16 } else { 8 }
    }

    /// The work that the stage has left.
    pub(crate) fn left(&self) -> u64 {
        if self.meter.cancelled() { 0 } else { self.deadline.saturating_sub(self.meter.spent()) }
    }

    /// The time constant above which a mode is unlikely.
    pub(crate) fn memory(&self) -> f64 {
        // The response to a single move should fill its record, and is no trend.
        let share = if self.folds.moves_seldom {
            1.0
        } else if self.has_slow_scheduling() {
            MEMORY[1]
        } else {
            MEMORY[0]
        };
        // A plant is commonly sampled some tens of times in its time constant, however short its record is.
        let longest = self.folds.longest() as f64;
        (longest / share).max((longest / 5.0).clamp(8.0, 30.0))
    }

    /// How a candidate is fitted until another way wins.
    pub(crate) fn method(&self) -> Method {
        let mut method = Method::default();
        method.memory = Some(self.memory())
            .filter(|_| self.space.has(Rule::SlowPrior) && !self.space.is_unstable);
        method.from_rest =
            !self.space.known.inputs_before.is_empty() && !self.space.base.innovation;
        (method.integrators, method.gains) =
            (self.space.integrators.clone(), self.space.known.gains.clone());
        method
    }

    /// The choice among some candidates.
    pub(crate) fn best(&self, is_in: impl Fn(&Candidate) -> bool) -> Option<usize> {
        choose(
            self.candidates.iter().enumerate().filter(|(_, own)| is_in(own)).collect(),
            self.space,
        )
    }

    /// The choice among the plain candidates that were fitted by a descent, and have no guarantee yet.
    pub(crate) fn leader(&self) -> Option<usize> {
        self.best(|own| self.space.allows_plain(&own.spec) && !own.spec.is_arx)
    }

    /// Whether the search may end at a candidate, but for a gain bound.
    fn may_choose(&self, own: &Candidate) -> bool {
        let (space, a) = (self.space, &own.spec.architecture);
        let is_asked =
            |form: &lpvss::Architecture| form.is_linear_in_state() == a.is_linear_in_state();
        let is_allowed = match own.spec.is_plain() {
            true => !space.needs_form && space.allows_plain(&own.spec),
            false => {
                space.forms.iter().any(is_asked)
                    || (space.nonlinear != Nonlinear::None && !space.needs_form)
            }
        };
        is_allowed
            && own.standing == Standing::Holds
            && (own.spec.is_plain() || space.states.is_none_or(|states| states == a.states))
    }
}

//! The candidates that are not plain: Cayley models, neurons and learned scheduling. The plain ones give their starts.

use crate::attempt::Proposal;
use crate::{Nonlinear, Rule, Search, Space, Spec};
use lpvss::{Activation, Architecture, Filter, Guarantee, Learned, Map, Neurons};
use lpvss_estimate::{NoiseModel, SECOND, spline_shape};
use lpvss_start::LOW_ORDER;

/// The work of all nonlinear candidates together.
pub(crate) const NONLINEAR_WORK: u64 = 40 * SECOND;
/// An overfitted model's priors are weighed against so many times its mean square error on held-out data. Lasting errors
/// count as fewer than their samples, so the factor may exceed one.
const RESTRAINTS: [f64; 2] = [0.3, 3.0];
/// Above this order, only a cascade is quick enough to try unasked: its A can stay modal.
const MOST_COUPLED: usize = 2 * LOW_ORDER;

/// What a nonlinearity leaves of a white input is nearly white too, so whiteness alone ends nothing.
fn is_at_noise(own: &crate::Candidate) -> bool {
    own.is_white() && own.score.error() < 0.04
}

impl Search<'_> {
    /// The forms that were asked for, or that may be chosen.
    pub(crate) fn try_forms(&mut self, plain: usize) {
        let (space, own) = (self.space, &self.candidates[plain]);
        if space.needs_form {
            self.deadline = self.meter.spent()
                + if space.forms[0].is_linear_in_state() { 8 * SECOND } else { NONLINEAR_WORK };
            return self.compete(plain, space.forms.clone());
        }
        // They can only win where the plain choice leaves more than noise.
        let is_open = !own.spec.architecture.is_time_invariant()
            && !own.is_white()
            && own.spec.order() <= LOW_ORDER;
        for form in space.forms.iter().filter(|_| is_open && space.has(Rule::Cayley)) {
            let order = self.candidates[plain].spec.order();
            for order in [order, order.saturating_sub(1)]
                .into_iter()
                .filter(|&order| order > 0 && space.states.is_none_or(|states| states == order))
            {
                let proposal = self.proposal(plain, form, order, 2 * SECOND);
                if let Some(proposal) = proposal.filter(|own| {
                    self.work(&own.spec).is_some_and(|work| work < self.left().min(2 * SECOND))
                }) {
                    self.try_one(proposal);
                }
            }
        }
    }

    /// Every nonlinear form, or else one quick fit, which only tells whether the plant is nonlinear.
    pub(crate) fn try_nonlinear(&mut self, plain: usize) {
        let (space, own) = (self.space, self.candidates[plain].spec.clone());
        if space.needs_form
            || space.base.innovation
            || !self.folds.has_held_out()
            || self.meter.cancelled()
        {
            return;
        }
        let form = |change: &dyn Fn(&mut Architecture)| {
            let mut form = space.base.clone();
            (form.guarantee, form.feedthrough) = (space.guarantee, true);
            change(&mut form);
            form
        };
        let neurons =
            |activation| form(&|a| a.neurons = Some(Neurons::new(Space::NEURONS, activation)));
        let learned = |filter: Option<Filter>| {
            form(&|a| a.learned.insert(Learned::new(2, vec![8])).filter = filter)
        };
        let is_high = own.order() > MOST_COUPLED;
        // Nothing is left to explain where the errors are small and white.
        let score = &self.candidates[plain].score;
        if score.is_white() && score.error() < 0.1 && space.nonlinear == Nonlinear::None {
            return;
        }
        if space.nonlinear == Nonlinear::None {
            let order = own.order().min(space.states.unwrap_or(4)).max(1);
            let probe = form(&|a| {
                (a.guarantee, a.learned) = (Guarantee::None, Some(Learned::new(1, vec![4])))
            });
            let proposal = self
                .proposal(plain, &probe, order, SECOND / 4)
                .filter(|_| own.order() <= MOST_COUPLED);
            if let Some(mut proposal) =
                proposal.filter(|own| self.work(&own.spec).is_some_and(|work| work < SECOND))
            {
                proposal.parents.truncate(2);
                self.try_one(proposal);
            }
            return;
        }
        let forms = [
            (!is_high).then(|| neurons(Activation::Tanh)),
            (!is_high).then(|| neurons(Activation::Relu)),
            space.gain.is_none().then(|| learned(Some(Filter::new(Space::OPEN, 1, 4)))),
            (!is_high && space.nonlinear == Nonlinear::Any).then(|| learned(None)),
        ];
        self.deadline = self.meter.spent() + NONLINEAR_WORK / 2;
        self.compete(plain, forms.into_iter().flatten().collect());
    }

    /// Tries the forms at rising orders, each while it gains and is not far behind the best, and then goes on with that one.
    fn compete(&mut self, plain: usize, mut forms: Vec<Architecture>) {
        let (space, known) = (self.space, self.candidates[plain].spec.order());
        // A linear model spends states on imitating a nonlinearity, unless it gains much from each.
        let error = self.candidates[plain].score.error();
        let is_enough = |order: usize| {
            self.candidates
                .iter()
                .any(|own| own.spec.order() <= order && own.score.error() < 1.3 * error)
        };
        let lowest = if forms[0].is_linear_in_state() {
            known
        } else {
            (1..known).find(|&order| is_enough(order)).unwrap_or(known)
        };
        let orders =
            space.states.map_or(lowest..=space.most_states.max(lowest), |states| states..=states);
        let share = if space.states.is_some() || lowest > LOW_ORDER { 2 } else { 6 };
        let (work, mut tried) = (
            self.left() / (share * forms.len() as u64),
            Vec::<(Architecture, usize, usize)>::new(),
        );
        for order in orders {
            let proposals: Vec<_> = forms
                .iter()
                .filter_map(|form| Some((form.clone(), self.proposal(plain, form, order, work)?)))
                .collect();
            self.try_all(proposals.iter().map(|own| own.1.clone()).collect());
            tried.extend(
                proposals
                    .into_iter()
                    .filter_map(|(form, own)| Some((form, order, self.find(&own.spec)?))),
            );
            let least = tried
                .iter()
                .map(|own| self.candidates[own.2].score.error())
                .fold(f64::INFINITY, f64::min);
            forms.retain(|form| {
                let own = tried.iter().filter(|own| own.0 == *form);
                let best = crate::choice::choose(
                    own.clone().map(|own| (own.1, &self.candidates[own.2])).collect(),
                    space,
                );
                let is_near =
                    own.clone().any(|own| self.candidates[own.2].score.error() < 1.5 * least);
                best.is_some_and(|best| order < best + if order < known.max(3) { 2 } else { 1 })
                    && (is_near || order == lowest)
            });
            // More states are no cure where every form fits its own data far better than new data, and none gains.
            let is_spent = !space.needs_form
                && order > lowest
                && least > 0.95 * error
                && tried
                    .iter()
                    .filter(|own| own.1 == order)
                    .all(|own| self.candidates[own.2].is_overfit());
            if forms.is_empty() || self.left() < work || is_spent {
                break;
            }
        }
        let is_nonlinear = |own: &crate::Candidate| !own.spec.architecture.is_linear_in_state();
        let contracting = self.best(|own| {
            is_nonlinear(own)
                && (own.spec.architecture.learned.is_none()
                    || own.spec.architecture.filter().is_some())
        });
        let mut finalists = Vec::from_iter(self.best(is_nonlinear).into_iter().chain(contracting));
        finalists.dedup();
        finalists.retain(|&k| {
            let own = &self.candidates[k];
            let is_cheap = self.work(&own.spec).is_some_and(|work| work < NONLINEAR_WORK / 8);
            space.needs_form
                || own.score.error() < error * if own.is_overfit() && is_cheap { 1.5 } else { 1.0 }
        });
        let count = finalists.len() as u64;
        finalists
            .into_iter()
            .enumerate()
            .for_each(|(k, best)| self.polish(best, self.left() / (count - k as u64)));
    }

    /// More work on a nonlinear candidate: with stronger priors if it overfits, with more neurons while that gains, and with
    /// a noise filter.
    fn polish(&mut self, mut best: usize, work: u64) {
        let own = &self.candidates[best];
        if own.is_overfit() && self.space.has(Rule::Restraint) {
            let restrained = RESTRAINTS.map(|factor| {
                let variance = factor * own.score.error().powi(2);
                let spec = own.spec.with(|spec| spec.method.least_variance = variance);
                Proposal { work: work / 5, ..Proposal::new(spec, [best]) }
            });
            let tried = self.try_all(restrained.into());
            let error = |k: &usize| self.candidates[*k].score.error();
            best = tried
                .into_iter()
                .chain([best])
                .min_by(|a, b| error(a).total_cmp(&error(b)))
                .unwrap_or(best);
        }
        for _ in 0..2 {
            let own = &self.candidates[best];
            let wider = own.spec.with(|spec| {
                spec.architecture
                    .neurons
                    .iter_mut()
                    .filter(|_| !self.space.fixes_width)
                    .for_each(|neurons| neurons.count *= 2)
            });
            let is_small = wider == own.spec || own.size * 10 < own.estimates[0].values;
            if is_at_noise(own) || self.meter.cancelled() || !is_small || own.is_overfit() {
                break;
            }
            let Some(new) =
                self.try_one(Proposal { work: work * 2 / 5, ..Proposal::new(wider, [best]) })
            else {
                break;
            };
            if crate::choice::choose(
                [best, new].map(|k| (k, &self.candidates[k])).into(),
                self.space,
            ) != Some(new)
            {
                break;
            }
            best = new;
        }
        let own = &self.candidates[best];
        if !own.is_white()
            && self.space.may_filter
            && !own.spec.architecture.innovation
            && !self.meter.cancelled()
        {
            let filtered = own.spec.with(|spec| {
                spec.method.noise = NoiseModel::Disturbance;
                spec.method.least_variance *= (own.score.filtered.mean / own.score.error()).powi(2);
            });
            self.try_one(Proposal { work: work / 5, ..Proposal::new(filtered, [best]) });
        }
    }

    /// A form at an order, read and fitted as the `plain` choice is. It starts from the plain candidates of that order, and
    /// from itself with a state less. A cascade whose filter is open gets a copy of a low order, and one state beside a high one.
    fn proposal(
        &mut self,
        plain: usize,
        form: &Architecture,
        order: usize,
        work: u64,
    ) -> Option<Proposal> {
        let (like, is_named) = (self.candidates[plain].spec.clone(), self.space.states.is_some());
        let mut spec = like.with(|spec| (spec.architecture, spec.is_arx) = (form.clone(), false));
        let (a, own) = (&mut spec.architecture, &like.architecture);
        if own.is_time_invariant() && form.learned.is_some() && self.space.constant {
            spec.view.signals.clear();
        }
        a.scheduling = spec.view.signals.len();
        if let lpvss::Structure::Affine { bounds } = &mut a.structure {
            *bounds = spec.view.signals.iter().map(|&k| bounds[k]).collect();
        }
        if a.neurons.is_some()
            && a.map != Map::Constant
            && (self.space.constant || !own.is_time_invariant())
        {
            (a.structure, a.map) = (own.structure.clone(), own.map.clone());
            a.scheduled = own.scheduled;
        }
        if a.is_linear_in_state() && !self.space.fixes_feedthrough {
            a.feedthrough = own.feedthrough;
        }
        let may_cascade =
            a.structure.bounds().is_some() && !a.innovation && self.space.gain.is_none();
        if let Some(own) = a
            .learned
            .as_mut()
            .filter(|own| may_cascade && order > MOST_COUPLED && own.hidden.len() == 1)
        {
            own.filter.get_or_insert(Filter::new(
                Space::OPEN,
                own.signals / 2,
                own.hidden[0] / 2 * usize::from(own.signals > 1),
            ));
        }
        let mut core = order;
        if let Some(filter) = a.learned.as_mut().and_then(|learned| learned.filter.as_mut()) {
            if filter.states == Space::OPEN {
                filter.states = if order > MOST_COUPLED {
                    1
                } else if is_named {
                    order / 2
                } else {
                    order.min(LOW_ORDER)
                };
            }
            core = if is_named { order.checked_sub(filter.states)? } else { order };
        }
        a.states = core + a.filter().map_or(0, |filter| filter.states);
        let method = &mut spec.method;
        (method.from_rest, method.is_modal) =
            (method.from_rest && a.is_linear_in_state(), core > LOW_ORDER && a.filter().is_some());
        if method.noise == NoiseModel::Offset
            || (!a.is_linear_in_state() && self.space.nonlinear != Nonlinear::None)
        {
            method.noise = NoiseModel::White;
        }

        if !method.from_rest {
            spec.view.before.clone_from(&self.space.known.inputs_before);
        }
        method.gains.retain(|_| a.is_linear_in_state());
        if spline_shape(a).is_empty() {
            method.unscheduled_inputs.clear();
        }

        let is_source = |own: &Spec| {
            own.is_plain()
                && own.order() == core
                && own.view.delays == like.view.delays
                && own.architecture.guarantee.gamma().is_none()
        };
        let is_scheduled =
            !like.architecture.is_time_invariant() && !spec.architecture.is_time_invariant();
        let scheduled = self.best(|own| {
            is_source(&own.spec)
                && own.spec.view == like.view
                && !own.spec.architecture.is_time_invariant()
                && is_scheduled
        });
        let mut linear = self.space.linear(core, &self.method());
        linear.view.delays.clone_from(&like.view.delays);
        let needs_linear = scheduled.is_none() || spec.architecture.is_linear_in_state();
        let sources: Vec<usize> = scheduled
            .into_iter()
            .chain(needs_linear.then(|| self.linear(&linear)).flatten())
            .collect();
        // Random units make each start different, so there are as many as the work allows.
        let affordable = (work / self.work(&spec)?.max(1)) as usize;
        let count = if spec.architecture.is_linear_in_state() {
            sources.len()
        } else {
            (affordable / 2).clamp(2, 6)
        };
        let is_lower = |own: &Spec| {
            own.view == spec.view
                && own.order() <= spec.order()
                && own.with(|own| own.architecture.states = spec.order()).architecture
                    == spec.architecture
        };
        let is_stored = |own: &Spec| {
            self.space.from.is_some()
                && !own.is_plain()
                && own.architecture.is_linear_in_state()
                && own.order() == core
                && own.view == spec.view
        };
        let lower =
            self.candidates.iter().rposition(|own| is_lower(&own.spec) || is_stored(&own.spec));
        let parents = sources.into_iter().cycle().take(count).chain(lower);
        Some(Proposal { work, ..Proposal::new(spec, parents) })
    }
}

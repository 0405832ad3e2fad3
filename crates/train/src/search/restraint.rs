//! Holding a model back where held-out data cannot: its slowest mode, and how much its matrices vary.

use super::{Search, disturbance::is_noise, refitted, select::beats};
use crate::Error;
use crate::trial::Trial;
use crate::tuning::TUNING;

impl Search<'_> {
    /// Lifts the arena's rate if the leader leaves only noise: then no error is left for a slow mode to fit by chance.
    pub fn release_rate(&mut self) {
        if self.leader().is_ok_and(|leader| is_noise(leader, self.arena.parts.fitted())) {
            self.arena.rate = None;
            self.tried.iter_mut().for_each(|trial| trial.pull = None);
        }
    }

    /// Whether the leader, let go of the arena's rate, fits far better, or better and down to the noise.
    pub fn needs_slower_modes(&self) -> Result<bool, Error> {
        let (leader, records) = (self.leader()?, self.arena.parts.fitted());
        let start = Trial { pull: None, ..leader.clone() };
        let free =
            self.arena.scored(refitted(self.arena.meter, records, start, TUNING.iterations[1])?)?;
        let was_held = (1.0 + TUNING.margin[1]) * free.spread() < leader.spread();
        Ok((1.0 + TUNING.price) * free.score < leader.score
            || (was_held && beats(&free, leader) && is_noise(&free, records)))
    }

    /// Where the scheduling is as good as a clock, a slow mode's initial state and its bias can draw any curve
    /// together. So the leader begins at rest, unless held-out data objects.
    pub fn try_rest(&mut self) -> Result<(), Error> {
        let (Ok(leader), parts) = (self.leader().cloned(), &self.arena.parts) else {
            return Ok(());
        };
        let is_open = parts.memory.is_some()
            && leader.point.is_direct()
            && !leader.from_rest
            && !self.forms.is_settled;
        if !is_open || is_noise(&leader, parts.fitted()) {
            return Ok(());
        }
        let start = Trial { from_rest: true, ..leader.clone() };
        let resting = self.arena.scored(refitted(
            self.arena.meter,
            parts.fitted(),
            start,
            TUNING.iterations[1],
        )?)?;
        if resting.score.is_finite() && !beats(&leader, &resting) {
            self.tried.retain(|trial| beats(&resting, trial));
            self.keep(resting);
        }
        Ok(())
    }

    /// Where the errors are the model's own, scheduling can fit them by chance. So the leader gets the stiffest
    /// prior on its scheduling that held-out data does not object to.
    pub fn stiffen(&mut self) -> Result<(), Error> {
        let (Ok(leader), records) = (self.leader().cloned(), self.arena.parts.fitted()) else {
            return Ok(());
        };
        let is_scheduled = leader.point.is_direct() && !leader.architecture().is_time_invariant();
        if !is_scheduled
            || self.forms.is_settled
            || self.arena.parts.is_counted
            || is_noise(&leader, records)
        {
            return Ok(());
        }
        let (mut best, mut last) = (leader.clone(), leader);
        for _ in 0..TUNING.adaptations {
            let mut start = last.clone();
            start.stiffness.iter_mut().skip(1).step_by(2).for_each(|factor| *factor *= 10.0);
            let stiffer = self.arena.scored(refitted(
                self.arena.meter,
                records,
                start,
                TUNING.iterations[0],
            )?)?;
            if beats(&best, &stiffer) || self.arena.meter.cancelled() {
                break;
            }
            if stiffer.score < best.score {
                best = stiffer.clone();
            }
            last = stiffer;
        }
        self.tried.retain(|trial| beats(&last, trial));
        self.keep(last);
        Ok(())
    }
}

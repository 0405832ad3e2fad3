//! A column of stamps as seconds since its first. The whole column settles what one stamp cannot.

use super::stamp::{self, DAY, Days, Form, ORDERS, Time};
use crate::{
    error::quote,
    load::{Calendar, Epoch},
};

#[derive(Default)]
pub(super) struct Stamps {
    times: Vec<Time>,
    /// The index of each stamp whose date differs from the one before, and that date.
    dates: Vec<(usize, Days)>,
    date_text: String,
    ruled_out: [bool; 3],
}

impl Stamps {
    pub fn is_started(&self) -> bool {
        !self.times.is_empty()
    }

    /// Adds a stamp, if it is one that fits those before it.
    pub fn push(&mut self, field: &[u8]) -> Option<()> {
        let (date, time) = stamp::split(field)?;
        if date != self.date_text {
            let days =
                stamp::days(&date).filter(|_| self.times.is_empty() == self.dates.is_empty())?;
            self.ruled_out = [0, 1, 2].map(|order| self.ruled_out[order] || days[order].is_none());
            self.ruled_out.contains(&false).then_some(())?;
            if self.dates.last().is_none_or(|&(_, last)| last != days) {
                self.dates.push((self.times.len(), days));
            }
            self.date_text = date.into_owned();
        }
        self.times.push(time);
        Some(())
    }

    /// The first stamp, and the seconds from it to each. `title` is the column's name and unit,
    /// which may say `mm:ss`.
    pub fn seconds(
        mut self,
        name: &str,
        title: &str,
        warnings: &mut Vec<String>,
    ) -> (Epoch, Vec<f64>) {
        let mut doubts = vec![self.settle_fourth(title)];
        if self.dates.is_empty() {
            let (period, doubt) = self.settle_pairs(title);
            doubts.push(doubt);
            self.unwrap(period);
        } else {
            doubts.push(self.add_days());
        }
        warnings.extend(doubts.iter().flatten().map(|doubt| format!("{} {doubt}", quote(name))));
        let first = self.times.first().copied().unwrap_or_default();
        let since = |t: &Time| (t.seconds - first.seconds) as f64 + (t.fraction - first.fraction);
        let calendar = match () {
            _ if self.dates.is_empty() => Calendar::Undated,
            _ if first.has_zone => Calendar::Universal,
            _ => Calendar::Local,
        };
        let epoch = Epoch { seconds: first.seconds, fraction: first.fraction, calendar };
        (epoch, self.times.iter().map(since).collect())
    }

    /// A fourth number is a part of a second, or else the first one counts days.
    fn settle_fourth(&mut self, title: &str) -> Option<String> {
        let fourth = |time: &Time| match time.form {
            Form::Fourth { value, digits } => Some((value, i32::from(digits))),
            _ => None,
        };
        let all = || self.times.iter().filter_map(fourth);
        let (widest, largest) = (all().map(|f| f.1).max()?, all().map(|f| f.0).max()?);
        let is_padded = all().all(|f| f.1 == widest);
        let has_days = is_padded && widest == 2 && largest < 60 && self.dates.is_empty();
        let has_days = has_days && self.times.iter().all(|time| time.seconds / 60 % 60 < 24);
        // Milliseconds are often written without their leading zeros.
        let scale = 10f64.powi(if is_padded { widest } else { widest.max(3) });
        for time in &mut self.times {
            let Some((value, _)) = fourth(time) else { continue };
            if has_days {
                let (days, minutes) = (time.seconds / 3600, time.seconds % 3600);
                time.seconds = days * DAY + minutes * 60 + i64::from(value);
            } else {
                time.fraction = f64::from(value) / scale;
            }
        }
        match has_days {
            true if title.contains("d:h") => None,
            true => Some("was read as days:hours:minutes:seconds".into()),
            _ => (scale == 100.0 && largest < 60)
                .then(|| "was read as ending in hundredths of a second".into()),
        }
    }

    /// Decides between `hh:mm` and `mm:ss`. Returns the period after which the clock starts anew.
    fn settle_pairs(&mut self, title: &str) -> (i64, Option<String>) {
        let has = |form| self.times.iter().any(|time| time.form == form);
        let period = if has(Form::Minutes) { 3600 } else { DAY };
        if !has(Form::Pair) {
            return (period, None);
        }
        let pairs = || self.times.iter().filter(|t| t.form == Form::Pair).map(|t| t.seconds);
        let latest = pairs().max().unwrap_or(0);
        let wraps = pairs().zip(pairs().skip(1)).any(|(a, b)| (a - b).abs() > latest / 10 * 9);
        let (in_minutes, is_sure) = match () {
            _ if title.contains("h:m") => (false, true),
            _ if title.contains("m:s") || title.contains("min:s") || has(Form::Minutes) => {
                (true, true)
            }
            // A stopwatch shows its hours from the first one on.
            _ if has(Form::Certain) => (latest > DAY, true),
            _ => (latest > DAY, wraps && [23, 59].contains(&(latest / 3600))),
        };
        if in_minutes {
            self.times.iter_mut().filter(|t| t.form == Form::Pair).for_each(|t| t.seconds /= 60);
        }
        let readings = [("hours and minutes", "hh:mm"), ("minutes and seconds", "mm:ss")];
        let [(taken, _), (other, mark)] =
            [in_minutes, !in_minutes].map(|i| readings[usize::from(i)]);
        let doubt = format!(
            "was read as {taken}; if it holds {other}, put `[{mark}]` after its name in the \
             file, or give --sample-time in place of --time"
        );
        (if in_minutes { 3600 } else { DAY }, (!is_sure).then_some(doubt))
    }

    /// A clock that jumps against its direction by more than half its period has started anew.
    fn unwrap(&mut self, period: i64) {
        if self.times.iter().any(|time| !(-period..=period).contains(&time.seconds)) {
            return;
        }
        let steps = self.times.windows(2).map(|pair| pair[1].seconds - pair[0].seconds);
        let votes: i64 = steps.filter(|step| step.abs() <= period / 2).map(i64::signum).sum();
        let direction = if votes < 0 { -1 } else { 1 };
        let (mut previous, mut turns) = (None, 0);
        for time in &mut self.times {
            let step = time.seconds - previous.replace(time.seconds).unwrap_or(time.seconds);
            turns += if step * direction < -period / 2 { direction } else { 0 };
            time.seconds += turns * period;
        }
    }

    /// Of the readings of 03/04/25, a log's is the one that advances least.
    fn add_days(&mut self) -> Option<String> {
        let day = |days: &Days, order: usize| i64::from(days[order].unwrap_or(0));
        let steps = |order| -> Vec<i64> {
            self.dates.windows(2).map(|d| day(&d[1].1, order) - day(&d[0].1, order)).collect()
        };
        let is_ordered = |order| steps(order).windows(2).all(|s| (s[0] < 0) == (s[1] < 0));
        // With several rows a day, most dates follow each other, whatever lies between experiments.
        let is_dense = self.times.len() >= 2 * self.dates.len();
        let rank = |&order: &usize| {
            let mut sizes: Vec<_> = steps(order).into_iter().map(i64::abs).collect();
            sizes.sort_unstable();
            let median = sizes.get(sizes.len().saturating_sub(1) / 2).filter(|_| is_dense).copied();
            (median, !is_ordered(order), sizes.last().copied())
        };
        let possible = || (0..ORDERS.len()).filter(|&order| !self.ruled_out[order]);
        let order = possible().min_by_key(rank)?;
        let is_sure = self.times.len() > self.dates.len() && rank(&order).0.is_none_or(|n| n == 1);
        let rival = possible().find(|&other| is_ordered(other) && steps(other) != steps(order));
        let mut dates = self.dates.iter().rev().peekable();
        for (index, time) in self.times.iter_mut().enumerate().rev() {
            dates.next_if(|(start, _)| *start > index);
            time.seconds += dates.peek().map_or(0, |(_, days)| day(days, order)) * DAY;
        }
        let (taken, other) = (ORDERS[order], ORDERS[rival.filter(|_| !is_sure)?]);
        Some(format!(
            "was read as {taken}, and could be {other}; dates like 2025-03-04 leave no doubt"
        ))
    }
}

//! Reads columns that share their rows, with their times and their experiments.

use super::{
    Calendar, Frame, Group, Purpose, Request, Series, Source, experiments, gaps, plan::Plan,
};
use crate::{
    Channel, Error, Result, Selection,
    catalog::{Address, Catalog},
    error::{quote, typed},
    split_columns,
};

const DAY: i64 = 86_400;

/// The selector itself, or else those of its list that the file has.
pub(super) fn time_columns(catalog: &Catalog, selector: &str) -> Vec<String> {
    let is_there = |selector: &String| catalog.resolve(selector).is_ok();
    let whole = selector.to_owned();
    if is_there(&whole) {
        vec![whole]
    } else {
        split_columns(selector).into_iter().filter(is_there).collect()
    }
}

pub(super) fn read(
    source: &dyn Source,
    catalog: &Catalog,
    requests: &[Request],
    selection: &Selection,
    needs_time: bool,
    warnings: &mut Vec<String>,
) -> Result<Frame> {
    let mut plan = Plan { catalog, requests: requests.to_vec() };
    let id = plan.add_one(&selection.experiment, Purpose::Label)?;
    let times = add_time(&mut plan, selection, needs_time)?;
    let stated = match (&times[..], selection.sample_time) {
        ([], None) => plan.stated_step()?,
        _ => plan.stated_step().ok().flatten(),
    };
    let has_step = !times.is_empty() || stated.is_some() || selection.sample_time.is_some();
    if selection.resample.is_some() && !has_step {
        return Err(Error::usage("--resample needs --time or --sample-time"));
    }

    let mut series = source.read(&plan.requests, selection.rows, warnings)?;
    for place in requests.len()..series.len() {
        let advice = if id == Some(place) {
            "every row needs its experiment"
        } else {
            "every row needs its time"
        };
        gaps::check(&mut series[place], &plan.requests[place].name, Some(advice), warnings)?;
    }
    let samples = match series.first() {
        Some(column) => column.values.len(),
        None => selection.rows.within(source.samples()?)?.len(),
    };
    let mut take = |place: usize| (plan.channel(place), std::mem::take(&mut series[place]));
    let own = plan.variables().map(|v| &v.experiments).find(|own| !own.is_empty());
    let groups = match (id, own) {
        (Some(id), _) => experiments::group(take(id).1, warnings),
        (None, Some(own)) => experiments::in_turn(own, selection.rows.skip, samples),
        (None, None) => vec![Group::whole(selection.rows.skip, samples)],
    };
    let time = match times[..] {
        [one, other] => Some(date_and_clock(take(one), take(other))?),
        _ => times.first().map(|&place| take(place)),
    };
    match (&time, &times[..], catalog.newest_first) {
        (None, _, Some(column)) => warnings.push(format!(
            "the times in {} run backwards, but the rows were read as they stand; \
             give that column to --time, which reverses them",
            quote(&catalog.title(column))
        )),
        (Some((_, dates)), &[place], _) => {
            warnings.extend(lacks_clock(catalog, plan.requests[place].address, dates))
        }
        _ => {}
    }
    Ok(Frame {
        signals: series.into_iter().take(requests.len()).enumerate().collect(),
        time,
        stated: stated.cloned(),
        experiment: id.map(|place| plan.channel(place)),
        groups,
        ..Frame::default()
    })
}

/// The places of the time's columns: none, one, or a date and a time of day.
fn add_time(plan: &mut Plan, selection: &Selection, needs_time: bool) -> Result<Vec<usize>> {
    let catalog = plan.catalog;
    let own = plan.variables().find_map(|variable| variable.time.clone());
    let name = |variable| catalog.selector(Address { variable, channel: 0 });
    let both =
        catalog.date_and_clock.map(|both| both.map(|c| format!("\"{}\"", name(c))).join(","));
    let likely = both.or(catalog.time_column.map(name)).filter(|_| needs_time);
    let unnamed = own.or(likely).filter(|_| selection.sample_time.is_none());
    let Some(selector) = selection.time.clone().or(unnamed) else {
        let fault = "--join and --long need the time of each row, so name its column with --time";
        return if needs_time { Err(Error::usage(fault)) } else { Ok(Vec::new()) };
    };
    let mut columns = time_columns(catalog, &selector);
    // Only a joined file may lack some of a list.
    if columns.is_empty() || (!needs_time && columns != [selector.as_str()]) {
        columns = split_columns(&selector);
    }
    let places = plan.add(&columns, Purpose::Time)?;
    if places.len() > 2 {
        let (name, channels) = (quote(&selector), places.len());
        return Err(Error::usage(format!("{name} has {channels} channels, where one is needed")));
    }
    Ok(places)
}

/// One time from a column of dates and one of times of day, in either order.
fn date_and_clock(one: (Channel, Series), other: (Channel, Series)) -> Result<(Channel, Series)> {
    let name = format!("{},{}", one.0.name, other.0.name);
    let is_dated = |series: &Series| series.epoch.is_some_and(|e| e.calendar != Calendar::Undated);
    let (mut date, clock) = if is_dated(&one.1) { (one.1, other.1) } else { (other.1, one.1) };
    let (Some(mut epoch), Some(first), true) =
        (date.epoch, clock.epoch, is_dated(&date) && has_only_days(&date))
    else {
        return Err(Error::usage(format!(
            "{} has 2 channels, where one is needed, or a date and a time of day",
            quote(&name)
        )));
    };
    // The clock has counted the midnights that it saw, which the dates count better.
    let start = first.seconds.rem_euclid(DAY) as f64 + first.fraction;
    let day = |since: f64| ((start + since + 1e-6) / DAY as f64).floor() * DAY as f64;
    date.values
        .iter_mut()
        .zip(&clock.values)
        .for_each(|(date, &since)| *date += since - day(since));
    (epoch.seconds, epoch.fraction) =
        (epoch.seconds + first.seconds.rem_euclid(DAY), first.fraction);
    date.epoch = Some(epoch);
    Ok((Channel { name, unit: None }, date))
}

fn has_only_days(series: &Series) -> bool {
    series.values.iter().all(|seconds| seconds % DAY as f64 == 0.0)
}

/// Warns of dates that repeat, where another column could tell their rows apart.
fn lacks_clock(catalog: &Catalog, own: Address, dates: &Series) -> Option<String> {
    let variable = *catalog.stamps.iter().find(|&&other| other != own.variable)?;
    let repeats = || dates.values.windows(2).any(|pair| pair[0] == pair[1]);
    (dates.epoch.is_some() && has_only_days(dates) && repeats()).then(|| {
        let [date, clock] = [own, Address { variable, channel: 0 }].map(|a| catalog.short(a));
        let both = typed([&*date, &*clock]);
        format!("{} has only the day of each row; --time {both} adds the time of day", quote(&date))
    })
}

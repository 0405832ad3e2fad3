//! The channels that a selection reads, and what the file says about them.

use super::source::{Purpose, Request};
use crate::{
    Channel, Error, Result,
    catalog::{Catalog, Variable},
    error::quote,
    step::Step,
};

/// The distinct channels to read.
pub(super) struct Plan<'a> {
    pub catalog: &'a Catalog,
    pub requests: Vec<Request>,
}

impl Plan<'_> {
    /// Adds the selectors' channels, and returns their places among the requests.
    pub fn add(&mut self, selectors: &[String], purpose: Purpose) -> Result<Vec<usize>> {
        let mut places = Vec::new();
        for selector in selectors {
            for address in self.catalog.resolve(selector)? {
                let known = |r: &Request| r.address == address && r.purpose == purpose;
                let place = self.requests.iter().position(known).unwrap_or_else(|| {
                    let name = self.catalog.selector(address);
                    self.requests.push(Request { address, purpose, name });
                    self.requests.len() - 1
                });
                if places.contains(&place) {
                    let name = quote(&self.requests[place].name);
                    return Err(Error::usage(format!("{name} is in one list of columns twice")));
                }
                places.push(place);
            }
        }
        Ok(places)
    }

    pub fn add_one(
        &mut self,
        selector: &Option<String>,
        purpose: Purpose,
    ) -> Result<Option<usize>> {
        match (self.add(selector.as_slice(), purpose)?.as_slice(), selector) {
            (several @ [_, _, ..], Some(selector)) => Err(Error::usage(format!(
                "{} has {} channels, where one is needed",
                quote(selector),
                several.len()
            ))),
            (places, _) => Ok(places.first().copied()),
        }
    }

    pub fn channel(&self, place: usize) -> Channel {
        let Request { address, name, .. } = &self.requests[place];
        Channel {
            name: name.clone(),
            unit: self.catalog.variables[address.variable].unit_of(address.channel),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.requests.iter().map(|request| &self.catalog.variables[request.address.variable])
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<_> = self.variables().filter_map(|v| v.warning.clone()).collect();
        warnings.sort();
        warnings.dedup();
        warnings
    }

    /// The places of the signals that a selector finds.
    pub fn found_by(&self, selector: &str) -> Result<Vec<usize>> {
        let (found, requests) = (self.catalog.resolve(selector)?, &self.requests);
        Ok((0..requests.len()).filter(|&place| found.contains(&requests[place].address)).collect())
    }

    /// The sample time that the file states for these signals.
    pub fn stated_step(&self) -> Result<Option<&Step>> {
        let mut stated = self.variables().filter_map(|v| Some((&v.name, v.step.as_ref()?)));
        let Some((name, step)) = stated.next() else { return Ok(None) };
        match stated.find(|(_, other)| (other.value / step.value - 1.0).abs() > 1e-6) {
            None => Ok(Some(step)),
            Some((other, Step { value, .. })) => Err(Error::data(format!(
                "the file states a sample time of {} for {} and of {value} for {}; \
                 --sample-time overrides both",
                step.value,
                quote(name),
                quote(other)
            ))),
        }
    }
}

//! Which matrices depend on the scheduling.

use crate::{Component, Error};
use std::fmt;

/// Which of A, B, C and D depend on the scheduling; by default all. It parses from and displays as `A,B,C,D`, any part
/// of that, or `none`.
///
/// The bias bx and the gain K are scheduled if A or B is. The bias by always is. Of the matrices of
/// [`Neurons`](crate::Neurons), Bw is scheduled with B and Dyw with C, and the rest never are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scheduled {
    /// A
    pub a: bool,
    /// B
    pub b: bool,
    /// C
    pub c: bool,
    /// D
    pub d: bool,
}

impl Scheduled {
    /// Whether a component depends on the scheduling.
    pub fn contains(self, component: Component) -> bool {
        match component {
            Component::A => self.a,
            Component::B | Component::Bw => self.b,
            Component::C | Component::Dyw => self.c,
            Component::D => self.d,
            Component::Bx | Component::K => self.a || self.b,
            _ => true,
        }
    }
}

impl Default for Scheduled {
    fn default() -> Self {
        Self { a: true, b: true, c: true, d: true }
    }
}

impl fmt::Display for Scheduled {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let all = [("A", self.a), ("B", self.b), ("C", self.c), ("D", self.d)];
        let names: Vec<&str> = all.iter().filter(|(_, is)| *is).map(|(name, _)| *name).collect();
        f.pad(&if names.is_empty() { "none".into() } else { names.join(",") })
    }
}

impl std::str::FromStr for Scheduled {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let upper = text.to_ascii_uppercase();
        let names: Vec<&str> = upper.split(',').map(str::trim).collect();
        let known = ["A", "B", "C", "D"];
        if names != ["NONE"] && !names.iter().all(|name| known.contains(name)) {
            return Err(Error::Architecture(format!(
                "the scheduled matrices must be some of A,B,C,D between commas, or none, not {text:?}"
            )));
        }
        let [a, b, c, d] = known.map(|name| names.contains(&name));
        Ok(Self { a, b, c, d })
    }
}

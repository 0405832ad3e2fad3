//! Users' names where the rules of another language apply.

use lpvss::{Model, Signal};

/// MATLAB allows 63 characters, and `_simulate` follows.
const LONGEST: usize = 54;

/// The name as the start of an identifier of both C and MATLAB: `my cell` gives `my_cell`, and `3` gives `model_3`.
pub(crate) fn identifier(name: &str) -> String {
    let prefix = if name.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "model_" };
    let letters = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
    prefix.chars().chain(letters).take(LONGEST).collect()
}

/// `current [A]`, or `current` where the unit is unknown.
pub(crate) fn labelled(signal: &Signal) -> String {
    signal.unit.as_ref().map_or(signal.name.clone(), |unit| format!("{} [{unit}]", signal.name))
}

/// `cayley, linear map, 3 states`
pub(crate) fn structure(model: &Model) -> String {
    let a = model.architecture();
    format!("{a}, {} state{}", a.states, if a.states == 1 { "" } else { "s" })
}

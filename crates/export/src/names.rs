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

/// Whether C code of this name would clash with the C library: by hiding a header that it or its own headers include,
/// or as `byte`, whose `BYTE_ORDER` they define.
pub(crate) fn is_taken_in_c(name: &str) -> bool {
    const TAKEN: &str = "alloca assert byte complex ctype endian errno features fenv float inttypes iso646 limits locale \
        malloc math memory setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string \
        strings tgmath threads time uchar unistd wchar wctype";
    TAKEN.split(' ').any(|taken| taken.eq_ignore_ascii_case(name))
}

/// `current [A]`, or `current` where the unit is unknown.
pub(crate) fn labelled(signal: &Signal) -> String {
    with_unit(without_unit(signal), signal)
}

/// `current`, also for a column named `current (A)` that gave the unit.
pub(crate) fn without_unit(signal: &Signal) -> &str {
    let stripped = || {
        let inside = signal.name.strip_suffix([']', ')'])?.trim_end();
        let before = inside.strip_suffix(signal.unit.as_deref()?)?.trim_end();
        Some(before.strip_suffix(['[', '('])?.trim_end()).filter(|name| !name.is_empty())
    };
    stripped().unwrap_or(&signal.name)
}

/// A quantity in the unit of a signal.
pub(crate) fn with_unit(quantity: &str, signal: &Signal) -> String {
    signal.unit.as_ref().map_or(quantity.into(), |unit| format!("{quantity} [{unit}]"))
}

/// The measured scheduling signals, then the learned ones.
pub(crate) fn all_scheduling(model: &Model) -> Vec<Signal> {
    let mut signals = model.info().scheduling.clone();
    let all = model.scheduling_names().into_iter().zip(model.scheduling_ranges());
    for (name, range) in all.skip(signals.len()) {
        let mut signal = Signal::new(name);
        signal.range = range;
        signals.push(signal);
    }
    signals
}

/// `cayley, linear map, 3 states`
pub(crate) fn structure(model: &Model) -> String {
    let a = model.architecture();
    let lines = model.states() - model.order();
    let delays = if lines > 0 { format!(" and {lines} in delay lines") } else { String::new() };
    format!("{a}, {}{delays}", crate::markup::count(model.order(), "state"))
}

//! Turns a panic in another crate's reader into an error.

use std::{cell::Cell, panic, sync::Once};

use crate::{Error, Result};

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `read`. The panic hook stays silent meanwhile on this thread, and only then.
pub(crate) fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !GUARDED.get() {
                previous(info);
            }
        }));
    });
    let outer = GUARDED.replace(true);
    let result = panic::catch_unwind(panic::AssertUnwindSafe(read));
    GUARDED.set(outer);
    result.unwrap_or_else(|_| Err(Error::damaged("its structure is inconsistent")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_becomes_a_data_error() {
        let error = super::guarded::<()>(|| panic!("index out of range")).unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::Data);
        assert!(!super::GUARDED.get());
    }
}

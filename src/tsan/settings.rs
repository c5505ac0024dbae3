//! `TSAN_OPTIONS`, and the defaults that a program builds in.

use std::ffi::{CStr, c_char};

use eraser_report::options::Options;
use eraser_report::suppress::Filter;

use crate::sys::real;
use crate::sys::unwind::own_range;

/// The linker exports a program's own definition only if a library has one too.
#[unsafe(no_mangle)]
extern "C" fn __tsan_default_options() -> *const c_char {
    c"".as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn __tsan_default_suppressions() -> *const c_char {
    c"".as_ptr()
}

fn built_in(name: &CStr) -> Option<&'static CStr> {
    let function = match real::first(name) {
        ours if own_range().contains(&ours) => real::next(name),
        theirs => theirs,
    };
    real::forget_errors();
    // SAFETY: the function takes nothing and gives a string that lasts, or null.
    unsafe {
        let function: Option<extern "C" fn() -> *const c_char> = std::mem::transmute(function);
        let text = function?();
        (!text.is_null()).then(|| CStr::from_ptr(text))
    }
}

pub fn apply_options(options: &mut Options) -> Result<(), String> {
    let mut apply = |source, text: &str| {
        options
            .apply_tsan(text)
            .map_err(|error| format!("{source}: {error}"))
    };
    if let Some(text) = built_in(c"__tsan_default_options") {
        apply("__tsan_default_options", &text.to_string_lossy())?;
    }
    if let Some(text) = std::env::var_os("TSAN_OPTIONS") {
        apply("TSAN_OPTIONS", &text.to_string_lossy())?;
    }
    Ok(())
}

pub fn add_suppressions(mut filter: Filter) -> Result<Filter, eraser_report::suppress::Error> {
    if let Some(text) = built_in(c"__tsan_default_suppressions") {
        filter.add_text("__tsan_default_suppressions", text.to_bytes())?;
    }
    Ok(filter)
}

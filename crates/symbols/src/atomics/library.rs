//! The functions with which C++ and Rust libraries implement atomics.

use eraser_report::Frame;

const FUNCTIONS: &[&str] = &[
    "__gnu_cxx::__atomic_add",
    "__gnu_cxx::__exchange_and_add",
    "__gnu_cxx::__is_single_threaded",
    "boost::atomics::",
    "core::sync::atomic::",
    "std::_Sp_counted_base<",
    "std::__atomic",
    "std::__cxx_atomic_",
    "std::__libcpp_acquire_load",
    "std::__libcpp_atomic_",
    "std::__libcpp_relaxed_load",
    "std::__libcpp_relaxed_store",
    "std::__shared_count::use_count",
    "std::atomic<",
    "std::atomic_flag::",
    "std::atomic_ref<",
];

/// For inlined functions that DWARF knows only by a bare name, such as `load`.
const FILES: &[&str] = &[
    "/bits/atomic_base.h",
    "/ext/atomicity.h",
    "/core/src/sync/atomic.rs",
];

/// Setting an atomic up is a plain write, which can race.
const CONSTRUCTORS: &[&str] = &[
    "_Sp_counted_base",
    "__atomic_base",
    "__atomic_flag_base",
    "__atomic_float",
    "__cxx_atomic_base_impl",
    "__cxx_atomic_impl",
    "atomic",
    "atomic_flag",
    "new",
];

pub fn is_atomic_function(frame: &Frame) -> bool {
    let function = frame
        .function
        .as_deref()
        .unwrap_or_default()
        .replace("std::__1::", "std::");
    let file = frame.file.as_deref().unwrap_or_default();
    let is_in_library = FUNCTIONS.iter().any(|prefix| function.starts_with(prefix))
        || FILES.iter().any(|suffix| file.ends_with(suffix));
    is_in_library && !CONSTRUCTORS.contains(&method(&function))
}

/// The last part of a qualified name, without parameters.
fn method(function: &str) -> &str {
    let name = function.rsplit_once('(').map_or(function, |(name, _)| name);
    let name = name.rsplit("::").next().unwrap_or(name);
    name.split('[').next().unwrap_or(name)
}

//! Conflicts that a language runtime makes on purpose, within what its standard promises.
//!
//! Each rule names memory or code of the runtime's own. Its accesses to the program's data, such as
//! a shared `std::ostringstream`, are checked like any other.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::Context;

use crate::report::races;
use crate::runtime::{Heavy, Runtime};

pub static EXCUSED: AtomicU64 = AtomicU64::new(0);

/// Like libc, these build their synchronisation from unordered accesses to their own tables: libgomp
/// rewrites a finished task's fields, with the same values, while a worker may still read them.
const OPENMP: [&str; 3] = ["libgomp.so", "libomp.so", "libiomp5.so"];

/// C++ lets threads share these streams, yet each insertion resets the stream's width.
const STREAMS: [&str; 8] = [
    "cin", "cout", "cerr", "clog", "wcin", "wcout", "wcerr", "wclog",
];

/// Any thread fills a locale's character tables on first use, always with the same values.
const TABLE_FILLERS: [&str; 3] = [
    "::_M_widen_init(",
    "::_M_narrow_init(",
    "std::ctype<char>::narrow(",
];

fn is_in(heavy: &Heavy, pc: u64, libraries: &[&str]) -> bool {
    let name = heavy
        .modules
        .module(pc)
        .and_then(|module| module.path.file_name()?.to_str());
    name.is_some_and(|name| libraries.iter().any(|library| name.starts_with(library)))
}

/// The name of the innermost function at `pc`.
pub fn function(heavy: &mut Heavy, pc: u64) -> Option<String> {
    let module = heavy.modules.module(pc)?;
    heavy
        .reporter
        .symbols
        .frames(&module.path, pc.wrapping_sub(module.bias))
        .swap_remove(0)
        .function
}

fn is_standard_stream(heavy: &mut Heavy, address: u64) -> bool {
    let global = heavy.modules.loaded(address).and_then(|module| {
        heavy
            .reporter
            .symbols
            .global(&module.path, address.wrapping_sub(module.bias))
    });
    global.is_some_and(|global| {
        global.name.starts_with("std::")
            && global
                .name
                .rsplit("::")
                .next()
                .is_some_and(|name| STREAMS.contains(&name))
    })
}

/// Whether the write is the stream's own upkeep, and not a manipulator that the program applies.
fn is_upkeep(heavy: &mut Heavy, pc: u64) -> bool {
    is_in(heavy, pc, &["libstdc++.so", "libc++.so"])
        || function(heavy, pc).is_some_and(|name| {
            ["_M_insert", "__ostream_insert", "::fill("]
                .iter()
                .any(|part| name.contains(part))
        })
}

pub fn is_excused(runtime: &Runtime, address: u64, contexts: [Context; 2]) -> bool {
    let places = contexts.map(|context| races::location(&runtime.engine, context));
    let writes = || {
        contexts
            .iter()
            .zip(places)
            .filter(|(context, _)| context.site.op().writes())
    };
    let excused = runtime.heavy(|heavy| {
        let fills_table = |heavy: &mut Heavy, context: &Context, pc| {
            let callers = runtime
                .engine
                .calls
                .frames(context.callers)
                .take(2)
                .filter(|&pc| pc != 0)
                .map(|pc| pc - 1);
            let mut names = std::iter::once(pc)
                .chain(callers)
                .filter_map(|pc| function(heavy, pc));
            names.any(|name| TABLE_FILLERS.iter().any(|filler| name.contains(filler)))
        };
        places.iter().all(|&pc| is_in(heavy, pc, &OPENMP))
            || is_standard_stream(heavy, address) && writes().all(|(_, pc)| is_upkeep(heavy, pc))
            || writes().all(|(context, pc)| fills_table(heavy, context, pc))
    });
    EXCUSED.fetch_add(excused.into(), Relaxed);
    excused
}

//! The built-ins and macros with which C loads and stores atomically.

use super::Direction;
use super::expression::is_word;

const FAMILIES: &[&str] = &[
    "__atomic_",
    "__c11_atomic_",
    "__sync_",
    "atomic_",
    "ck_pr_",
    "g_atomic_int_",
    "g_atomic_pointer_",
];

/// The bitwise operations become a compare-and-swap loop that starts with a plain load.
const LOADS: &[&str] = &[
    "load",
    "get",
    "fetch_and",
    "fetch_nand",
    "fetch_or",
    "fetch_xor",
    "and_fetch",
    "nand_fetch",
    "or_fetch",
    "xor_fetch",
];
const STORES: &[&str] = &["store", "set", "clear", "flag_clear", "lock_release"];

pub fn is_atomic_call(name: &str, direction: Direction) -> bool {
    let operations = match direction {
        Direction::Load => LOADS,
        Direction::Store => STORES,
    };
    let Some(operation) = FAMILIES.iter().find_map(|family| name.strip_prefix(family)) else {
        return false;
    };
    let mut suffixes = operations
        .iter()
        .filter_map(|known| operation.strip_prefix(known));
    suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with('_'))
}

pub fn has_atomic_call(text: &str, direction: Direction) -> bool {
    text.match_indices('(').any(|(at, _)| {
        let before = text[..at].trim_end();
        is_atomic_call(&before[before.trim_end_matches(is_word).len()..], direction)
    })
}

/// Whether `source` defines `name` as a macro that is little more than one atomic operation.
pub fn defines_wrapper(source: &str, name: &str, direction: Direction) -> bool {
    if !source.contains(name) {
        return false;
    }
    let source = super::expression::blank_comments_and_strings(source).replace("\\\n", " ");
    let mut bodies = source.lines().filter_map(|line| {
        let definition = line
            .trim_start()
            .strip_prefix('#')?
            .trim_start()
            .strip_prefix("define")?;
        definition
            .trim_start()
            .strip_prefix(name)?
            .strip_prefix('(')
    });
    // All of a macro's accesses share one position, so a longer one may hold plain accesses too.
    bodies.any(|body| has_atomic_call(body, direction) && body.matches(';').count() <= 1)
}

/// Whether `text` has atomic calls, and each is on the address of a variable other than `name`.
pub fn all_on_others(text: &str, name: &str, direction: Direction) -> bool {
    let mut operands = text.match_indices('(').filter_map(|(at, _)| {
        let before = text[..at].trim_end();
        let is_atomic =
            is_atomic_call(&before[before.trim_end_matches(is_word).len()..], direction);
        is_atomic.then(|| text[at + 1..].split([',', ')']).next().unwrap_or("").trim())
    });
    let is_other = |operand: &str| {
        let variable = operand.strip_prefix('&');
        variable.is_some_and(|variable| variable.chars().all(is_word) && !name.ends_with(variable))
    };
    operands.next().is_some_and(is_other) && operands.all(is_other)
}

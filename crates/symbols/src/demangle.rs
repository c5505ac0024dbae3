//! Symbol names as the source spells them.

use cpp_demangle::DemangleOptions;

pub fn is_mangled(symbol: &str) -> bool {
    symbol.starts_with("_Z") || symbol.starts_with("_R")
}

pub fn demangle(symbol: &str) -> String {
    let symbol = symbol.split('@').next().unwrap_or(symbol);
    if let Ok(rust) = rustc_demangle::try_demangle(symbol) {
        // Rust's older mangling is a subset of C++'s; only Rust's ends in a hash.
        let name = format!("{rust:#}");
        if symbol.starts_with("_R") || name != rust.to_string() {
            return name;
        }
    }
    // Compilers add `.0` to static locals and `.isra.0` or `.cold` to the functions they rewrite.
    let symbol = symbol
        .split('.')
        .next()
        .filter(|s| !s.is_empty())
        .unwrap_or(symbol);
    cpp(symbol).unwrap_or_else(|| symbol.into())
}

fn cpp(symbol: &str) -> Option<String> {
    // A C name such as `i` or `f` would be taken for a mangled type.
    let parsed = cpp_demangle::Symbol::new(symbol.starts_with("_Z").then_some(symbol)?).ok()?;
    parsed
        .demangle_with_options(&DemangleOptions::new().no_return_type())
        .ok()
}

/// Like [`demangle`], but a static local goes by its own name, without its function's.
pub fn variable(symbol: &str) -> String {
    // Clang names a static local of a C function `function.variable`.
    let mut parts = symbol.split('.');
    if let (Some(function), Some(local)) = (parts.next(), parts.next())
        && !is_mangled(function)
        && !["llvm", "lto_priv"].contains(&local)
        && local.starts_with(|c: char| c.is_alphabetic() || c == '_')
    {
        return local.into();
    }
    let name = demangle(symbol)
        .replace("(anonymous namespace)::", "")
        .replace("[abi:cxx11]", "");
    match name.rsplit_once("::") {
        Some((_, local)) if symbol.starts_with("_ZZ") => local.into(),
        _ => name,
    }
}

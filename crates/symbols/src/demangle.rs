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
    let mangled = symbol.starts_with("_Z").then_some(symbol)?;
    // The parser gives up on some of GCC's signatures, `make_shared`'s for one, but not on the name.
    let (parsed, _signature) = cpp_demangle::Symbol::with_tail(mangled).ok()?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_lose_what_the_compiler_added() {
        for (symbol, name) in [
            ("f", "f"),
            ("work.isra.0", "work"),
            ("memcpy@@GLIBC_2.14", "memcpy"),
            ("_ZN3app4lazyEi.cold", "app::lazy(int)"),
            ("_ZN3app4lazy17h0123456789abcdefE", "app::lazy"),
        ] {
            assert_eq!(demangle(symbol), name);
        }
    }

    #[test]
    fn a_signature_that_cannot_be_parsed_leaves_the_name() {
        let symbol = "_ZSt11make_sharedIN4shop5StockEJEESt10shared_ptrINSt9enable_ifIXntsrSt8is_arrayIT_E5valueES5_E4typeEEDpOT0_";
        let name = demangle(symbol);
        assert!(name.starts_with("std::make_shared<shop::Stock"), "{name}");
    }
}

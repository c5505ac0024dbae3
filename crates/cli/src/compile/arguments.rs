//! What a compiler's command line asks for.

use anyhow::{Result, bail};
use std::ffi::OsString;
use std::fs;

const BEFORE_LINKING: &[&str] = &["-c", "-S", "-E", "-M", "-MM", "-fsyntax-only"];
const TSAN_RUNTIME: &[&str] = &[
    "-ltsan",
    "-static-libtsan",
    "-static-libsan",
    "-shared-libsan",
];
const HEADER_ENDINGS: &[&str] = &[".h", ".hh", ".hpp", ".hxx", ".H"];
/// Flags whose value is the next word, which is therefore no input file.
const WITH_VALUE: &[&str] = &[
    "-D",
    "-I",
    "-L",
    "-MF",
    "-MQ",
    "-MT",
    "-U",
    "-Xassembler",
    "-Xclang",
    "-Xlinker",
    "-Xpreprocessor",
    "-idirafter",
    "-imacros",
    "-include",
    "-iquote",
    "-isysroot",
    "-isystem",
    "-o",
    "-target",
    "-x",
];

#[derive(Debug)]
pub struct Arguments {
    /// The user's words, less those that would bring in the ThreadSanitizer runtime.
    pub words: Vec<OsString>,
    pub stops_before_linking: bool,
    /// Whether the output is an executable or a shared library.
    pub links: bool,
}

impl Arguments {
    pub fn new(words: Vec<OsString>) -> Result<Self> {
        let mut seen = Seen::default();
        for word in words.iter().map(|word| word.to_string_lossy()) {
            // Build systems move long command lines into response files.
            match word
                .strip_prefix('@')
                .and_then(|path| fs::read_to_string(path).ok())
            {
                Some(text) => text
                    .split_whitespace()
                    .for_each(|word| seen.note(word.trim_matches('"'))),
                None => seen.note(&word),
            }
        }
        let links = seen.has_input && !seen.stops_before_linking && !seen.is_partial_link;
        if links && seen.is_static {
            bail!("a statically linked program cannot load Eraser; link without -static");
        }
        Ok(Self {
            words: words.into_iter().filter_map(without_tsan).collect(),
            stops_before_linking: seen.stops_before_linking,
            links,
        })
    }
}

#[derive(Default)]
struct Seen {
    previous: String,
    has_input: bool,
    /// `-x c-header` and the like make a precompiled header of any file.
    reads_headers: bool,
    stops_before_linking: bool,
    is_partial_link: bool,
    is_static: bool,
}

impl Seen {
    fn note(&mut self, word: &str) {
        let previous = std::mem::take(&mut self.previous);
        match word {
            _ if previous == "-x" => self.reads_headers = word.ends_with("-header"),
            _ if !previous.is_empty() => {}
            _ if WITH_VALUE.contains(&word) => self.previous = word.into(),
            _ if word.starts_with("-x") => self.reads_headers = word.ends_with("-header"),
            _ if BEFORE_LINKING.contains(&word) => self.stops_before_linking = true,
            "-r" => self.is_partial_link = true,
            "-static" | "--static" | "-static-pie" => self.is_static = true,
            _ if self.reads_headers
                || HEADER_ENDINGS.iter().any(|ending| word.ends_with(ending)) => {}
            _ => self.has_input |= word == "-" || word.starts_with("-l") || !word.starts_with('-'),
        }
    }
}

fn without_tsan(word: OsString) -> Option<OsString> {
    let text = word.to_str().unwrap_or_default();
    let Some(sanitizers) = text.strip_prefix("-fsanitize=") else {
        return (!TSAN_RUNTIME.contains(&text)).then_some(word);
    };
    let others: Vec<_> = sanitizers
        .split(',')
        .filter(|name| *name != "thread")
        .collect();
    (!others.is_empty()).then(|| format!("-fsanitize={}", others.join(",")).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Arguments> {
        Arguments::new(line.split(' ').map(Into::into).collect())
    }

    #[test]
    fn only_real_links_get_the_library() {
        for line in [
            "a.c",
            "-o a a.o",
            "-shared a.o",
            "-x c -",
            "a.o -Xlinker -E",
        ] {
            assert!(parse(line).unwrap().links, "{line}");
        }
        for line in [
            "-c a.c",
            "-v",
            "--version",
            "-E -",
            "-r a.o",
            "a.h -o a.gch",
            "-x c-header a -o a.gch",
        ] {
            assert!(!parse(line).unwrap().links, "{line}");
        }
    }

    #[test]
    fn the_other_runtime_is_dropped() {
        let arguments =
            parse("-fsanitize=thread -fsanitize=undefined,thread a.o -ltsan -lm").unwrap();
        assert_eq!(arguments.words, ["-fsanitize=undefined", "a.o", "-lm"]);
    }

    #[test]
    fn static_is_refused_only_when_linking() {
        assert!(
            parse("-static a.o")
                .unwrap_err()
                .to_string()
                .contains("-static")
        );
        assert!(parse("-static -c a.c").is_ok());
    }
}

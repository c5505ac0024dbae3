//! The rows of `instructions.txt`.

use crate::needs::has_cpu_flag;

/// A set of status flags, at their places in RFLAGS.
pub type Flags = u32;

pub const ALL_FLAGS: Flags = 0x8d5;

pub struct Template {
    pub sizes: &'static str,
    pub reads: Flags,
    pub sets: Flags,
    pub undefines: Flags,
    pub text: &'static str,
}

pub fn flags(letters: &str) -> Flags {
    let places = [('c', 0), ('p', 2), ('a', 4), ('z', 6), ('s', 7), ('o', 11)];
    places
        .into_iter()
        .filter(|&(letter, _)| letters.contains(letter))
        .map(|(_, bit)| 1 << bit)
        .sum()
}

/// The templates that this processor can run.
pub fn supported() -> Vec<Template> {
    let rows = include_str!("instructions.txt").lines();
    rows.filter(|row| !row.is_empty() && !row.starts_with('#'))
        .filter_map(|row| {
            let [feature, sizes, reads, sets, undefines, text] =
                row.split(" | ").collect::<Vec<_>>()[..]
            else {
                panic!("`{row}` does not have six columns");
            };
            (feature == "-" || has_cpu_flag(feature)).then(|| Template {
                sizes,
                reads: flags(reads),
                sets: flags(sets),
                undefines: flags(undefines),
                text,
            })
        })
        .collect()
}

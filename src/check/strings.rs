//! libc functions that access memory for their caller.
//!
//! The translator announces their entry, so they need no hooks and cost nothing before the first
//! thread. Only the bytes that the result depends on count as read.

use std::ffi::CStr;

use eraser_engine::{Op, Site};
use rustc_hash::FxHashMap;

use super::memory;
use crate::entry::Arguments;
use crate::runtime::runtime;
use crate::sys::real;
use crate::translate::{frames, sample};

#[derive(Clone, Copy)]
enum Shape {
    /// Destination, source, count of elements of this size.
    Copy(u64),
    /// Source, destination, count.
    CopyBackwards,
    /// Destination, value, count of elements of this size.
    Fill(u64),
    Zero,
    CompareMemory,
    FindByte,
    FindLastByte,
    /// Reads all of a string, or up to a count.
    Measure {
        bounded: bool,
    },
    FindCharacter,
    CompareStrings {
        bounded: bool,
        any_case: bool,
    },
    CopyString {
        bounded: bool,
    },
    Append {
        bounded: bool,
    },
    Span {
        inside: bool,
    },
    Search,
    WriteItems,
    /// Writes text of a length that is not known beforehand, so only its first byte counts.
    Print {
        bounded: bool,
    },
    /// Reads a number from the start of a string.
    Parse,
    /// Fills a structure of this size, which is the argument with this index.
    Fetch(usize, u64),
    /// Only a name for reports.
    Named,
}

use Shape::*;

const FUNCTIONS: &[(&CStr, Shape)] = &[
    (c"free", Named),
    (c"read", Named),
    (c"write", Named),
    (c"memcpy", Copy(1)),
    (c"memmove", Copy(1)),
    (c"mempcpy", Copy(1)),
    (c"__mempcpy_chk", Copy(1)),
    (c"wmemcpy", Copy(4)),
    (c"wmemmove", Copy(4)),
    (c"bcopy", CopyBackwards),
    (c"memset", Fill(1)),
    (c"wmemset", Fill(4)),
    (c"bzero", Zero),
    (c"explicit_bzero", Zero),
    (c"memcmp", CompareMemory),
    (c"__memcmpeq", CompareMemory),
    (c"memchr", FindByte),
    (c"memrchr", FindLastByte),
    (c"strlen", Measure { bounded: false }),
    (c"strrchr", Measure { bounded: false }),
    (c"strdup", Measure { bounded: false }),
    (c"puts", Measure { bounded: false }),
    (c"fputs", Measure { bounded: false }),
    (c"strnlen", Measure { bounded: true }),
    (c"strndup", Measure { bounded: true }),
    (c"strchr", FindCharacter),
    (c"strchrnul", FindCharacter),
    (
        c"strcmp",
        CompareStrings {
            bounded: false,
            any_case: false,
        },
    ),
    (
        c"strncmp",
        CompareStrings {
            bounded: true,
            any_case: false,
        },
    ),
    (
        c"strcasecmp",
        CompareStrings {
            bounded: false,
            any_case: true,
        },
    ),
    (
        c"strncasecmp",
        CompareStrings {
            bounded: true,
            any_case: true,
        },
    ),
    (c"strcpy", CopyString { bounded: false }),
    (c"stpcpy", CopyString { bounded: false }),
    (c"__strcpy_chk", CopyString { bounded: false }),
    (c"strncpy", CopyString { bounded: true }),
    (c"stpncpy", CopyString { bounded: true }),
    (c"strcat", Append { bounded: false }),
    (c"strncat", Append { bounded: true }),
    (c"strspn", Span { inside: true }),
    (c"strcspn", Span { inside: false }),
    (c"strpbrk", Span { inside: false }),
    (c"strstr", Search),
    (c"fwrite", WriteItems),
    (c"sprintf", Print { bounded: false }),
    (c"vsprintf", Print { bounded: false }),
    (c"__sprintf_chk", Print { bounded: false }),
    (c"__vsprintf_chk", Print { bounded: false }),
    (c"snprintf", Print { bounded: true }),
    (c"vsnprintf", Print { bounded: true }),
    (c"__snprintf_chk", Print { bounded: true }),
    (c"__vsnprintf_chk", Print { bounded: true }),
    (c"strftime", Print { bounded: true }),
    (c"fgets", Print { bounded: true }),
    (c"atoi", Parse),
    (c"atol", Parse),
    (c"strtol", Parse),
    (c"strtoul", Parse),
    (c"strtod", Parse),
    (c"clock_gettime", Fetch(1, 16)),
    (c"gmtime_r", Fetch(1, 56)),
    (c"localtime_r", Fetch(1, 56)),
];

/// The address of each function's real code, and its number.
pub fn probes() -> FxHashMap<u64, u64> {
    let probed = FUNCTIONS
        .iter()
        .enumerate()
        .rev()
        .filter(|(_, (_, shape))| !matches!(shape, Named));
    probed
        .map(|(number, (name, _))| (real::next(name), number as u64))
        .collect()
}

/// The site for an access that the function `name` makes. No code has so low an address.
#[inline(always)]
pub fn site(name: &str, op: Op) -> Site {
    let number = FUNCTIONS
        .iter()
        .position(|(known, _)| known.to_bytes() == name.as_bytes());
    Site::new(1 + number.unwrap_or(0) as u64, 0, op)
}

pub const FREE: Site = Site::new(1, 0, Op::Free);

/// The function that a site stands for, unless it is an instruction.
pub fn function(site: Site) -> Option<&'static str> {
    FUNCTIONS
        .get((site.pc() as usize).checked_sub(1)?)?
        .0
        .to_str()
        .ok()
}

/// How many bytes are looked at before `stop` says so, of at most `limit`.
///
/// # Safety
/// The function that is being entered must be about to read them.
unsafe fn scanned(limit: u64, mut stop: impl FnMut(&dyn Fn(u64) -> u8) -> bool) -> u64 {
    // SAFETY: by the contract.
    let stops = |&at: &u64| stop(&|start| unsafe { ((start + at) as *const u8).read_volatile() });
    (0..limit).find(stops).map_or(limit, |at| at + 1)
}

/// Whether the innermost call is the program's own, and is not left out by sampling.
#[inline]
pub fn is_checked_call() -> bool {
    runtime().zip(frames::top()).is_some_and(|(runtime, top)| {
        !runtime.is_system_code(top.pc.get())
            && (!runtime.options.sample || sample::is_due(top.pc.get()))
    })
}

pub fn entered(number: u64, arguments: &Arguments) {
    if !is_checked_call() {
        return;
    }
    let read = |address, size| memory::check(Site::new(number + 1, 0, Op::Read), address, size);
    let write = |address, size| memory::check(Site::new(number + 1, 0, Op::Write), address, size);
    let [a, b, c, ..] = *arguments;
    let limit = |bounded, count| if bounded { count } else { u64::MAX >> 1 };
    // SAFETY: each call reads only what the function that is being entered is about to.
    unsafe {
        let length = |string: u64, limit: u64| libc::strnlen(string as _, limit as usize) as u64;
        let terminated = |string, limit: u64| (length(string, limit) + 1).min(limit);
        let whole = |string| terminated(string, limit(false, 0));
        match FUNCTIONS[number as usize].1 {
            Copy(size) => {
                read(b, c.wrapping_mul(size));
                write(a, c.wrapping_mul(size));
            }
            CopyBackwards => {
                read(a, c);
                write(b, c);
            }
            Fill(size) => write(a, c.wrapping_mul(size)),
            Zero => write(a, b),
            CompareMemory => {
                let size = scanned(c, |byte| byte(a) != byte(b));
                read(a, size);
                read(b, size);
            }
            FindByte => match libc::memchr(a as _, b as i32, c as usize) as u64 {
                0 => read(a, c),
                found => read(a, found + 1 - a),
            },
            FindLastByte => {
                let from = a.max(libc::memrchr(a as _, b as i32, c as usize) as u64);
                read(from, a + c - from);
            }
            Measure { bounded } => read(a, terminated(a, limit(bounded, b))),
            FindCharacter => read(a, libc::strchrnul(a as _, b as i32) as u64 + 1 - a),
            CompareStrings { bounded, any_case } => {
                let fold = |byte: u8| {
                    if any_case {
                        byte.to_ascii_lowercase()
                    } else {
                        byte
                    }
                };
                let size = scanned(limit(bounded, c), |byte| {
                    byte(a) == 0 || fold(byte(a)) != fold(byte(b))
                });
                read(a, size);
                read(b, size);
            }
            CopyString { bounded } => {
                let size = terminated(b, limit(bounded, c));
                read(b, size);
                write(a, if bounded { c } else { size });
            }
            Append { bounded } => {
                read(a, whole(a));
                read(b, terminated(b, limit(bounded, c)));
                write(a + whole(a) - 1, length(b, limit(bounded, c)) + 1);
            }
            Span { inside } => {
                let span = if inside { libc::strspn } else { libc::strcspn };
                read(a, span(a as _, b as _) as u64 + 1);
                read(b, whole(b));
            }
            Search => {
                let found = libc::strstr(a as _, b as _) as u64;
                read(
                    a,
                    if found == 0 {
                        whole(a)
                    } else {
                        found - a + whole(b) - 1
                    },
                );
                read(b, whole(b));
            }
            WriteItems => read(a, b.wrapping_mul(c)),
            Print { bounded } => write(a, u64::from(!bounded || b != 0)),
            Parse => read(a, 1),
            Fetch(index, size) => write(arguments[index], size),
            Named => {}
        }
    }
}

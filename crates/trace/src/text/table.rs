//! Interned names. Most of the time in reading STD goes here.

use std::num::NonZeroU32;

use rustc_hash::FxHashMap;

/// A map from names to numbers, built to miss the cache seldom.
#[derive(Default)]
pub struct Numbers {
    /// Tracers mostly count their names up: `V1`, `V2`. The first such name fixes the letter.
    letter: Option<u8>,
    counted: Vec<Option<NonZeroU32>>,
    short: FxHashMap<(u64, u64), u32>,
    long: FxHashMap<Box<[u8]>, u32>,
}

/// The letter, or `0` for none, and the count of a name with up to six digits and no leading zero.
#[inline(always)]
fn counted(name: &[u8]) -> Option<(u8, usize)> {
    let (letter, digits) = match name {
        [letter, digits @ ..] if letter.is_ascii_alphabetic() => (*letter, digits),
        _ => (b'0', name),
    };
    if matches!(digits, [] | [b'0', _, ..]) || digits.len() > 6 {
        return None;
    }
    let append = |count, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| count * 10 + usize::from(digit - b'0'))
    };
    Some((letter, digits.iter().try_fold(0, append)?))
}

/// The first and last bytes, which may overlap, with the length to tell how far.
#[inline(always)]
fn pack(name: &[u8]) -> Option<(u64, u64)> {
    let length = name.len() as u64;
    Some(match name.len() {
        16.. => return None,
        8.. => (
            u64::from_le_bytes(*name.first_chunk()?),
            u64::from_le_bytes(*name.last_chunk()?) & !0xff | length,
        ),
        4.. => {
            let [first, last] =
                [name.first_chunk()?, name.last_chunk()?].map(|it| u32::from_le_bytes(*it));
            (u64::from(first) << 32 | u64::from(last), length)
        }
        _ => {
            let bytes = [*name.first()?, name[name.len() / 2], *name.last()?, 0];
            (u32::from_le_bytes(bytes).into(), length)
        }
    })
}

impl Numbers {
    #[inline(always)]
    pub fn get(&self, name: &[u8]) -> Option<u32> {
        if let Some((letter, count)) = counted(name)
            && self.letter == Some(letter)
        {
            return Some((*self.counted.get(count)?)?.get() - 1);
        }
        match pack(name) {
            Some(key) => self.short.get(&key).copied(),
            None => self.long.get(name).copied(),
        }
    }

    pub fn insert(&mut self, name: &[u8], number: u32) {
        if let Some((letter, count)) = counted(name)
            && *self.letter.get_or_insert(letter) == letter
        {
            self.counted.resize(self.counted.len().max(count + 1), None);
            self.counted[count] = NonZeroU32::new(number + 1);
        } else if let Some(key) = pack(name) {
            self.short.insert(key, number);
        } else {
            self.long.insert(name.into(), number);
        }
    }
}

/// Names, numbered from 1.
#[derive(Default)]
pub struct Table {
    pub numbers: Numbers,
    names: Vec<Box<str>>,
}

impl Table {
    #[inline]
    pub fn intern(&mut self, name: &[u8]) -> u32 {
        self.numbers.get(name).unwrap_or_else(|| self.add(name))
    }

    #[cold]
    pub fn add(&mut self, name: &[u8]) -> u32 {
        self.names.push(String::from_utf8_lossy(name).into());
        self.numbers.insert(name, self.names.len() as u32);
        self.names.len() as u32
    }

    pub fn count(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, number: u64) -> Option<String> {
        Some(
            self.names
                .get(usize::try_from(number.checked_sub(1)?).ok()?)?
                .to_string(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_and_the_length_tell_names_apart() {
        let mut names =
            Vec::from(["L", "V7", "V07", "7", "L7", "V0", "V", "V7x", "V1234567"].map(Vec::from));
        for length in 1..20 {
            names.push(vec![b'a'; length]);
            for at in 0..length {
                names.push([&b"a".repeat(at)[..], b"b", &b"a".repeat(length - at - 1)].concat());
            }
        }
        let mut table = Table::default();
        for (number, name) in (1..).zip(&names).chain((1..).zip(&names)) {
            assert_eq!(table.intern(name), number);
        }
    }
}

//! Registers, and the ways to address a chosen place in memory.

use fastrand::Rng;

/// Matches `differential.c`.
const ARENA_BYTES: i64 = 4096;
/// Leaves room for a string instruction to run either way.
const ARENA_MARGIN: i64 = 512;
const RED_ZONE: i64 = 128;

/// A general register other than rsp, by its number in the encoding.
#[derive(Clone, Copy, PartialEq)]
pub struct Register(usize);

/// The registers that an operand may use.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Any,
    /// A high-byte register cannot be encoded together with a REX prefix.
    WithoutRex,
    /// The template sets some of rax to rdx before it uses the operand.
    SpareFirstFour,
}

#[derive(Clone, Copy)]
pub enum Place {
    Arena(i64),
    /// Relative to the current rsp.
    Stack(i64),
}

impl Register {
    pub fn pick(rng: &mut Rng, choice: Choice) -> Self {
        // The translator borrows r10 and r11, so they come up most often.
        let numbers: &[usize] = match choice {
            Choice::Any => &[
                0, 0, 1, 1, 2, 3, 5, 6, 7, 8, 9, 12, 13, 14, 15, 10, 11, 10, 11, 10, 11, 10, 11,
            ],
            Choice::WithoutRex => &[0, 1, 2, 3, 5, 6, 7],
            Choice::SpareFirstFour => &[5, 6, 7, 8, 9, 12, 13, 14, 15, 10, 11, 10, 11],
        };
        Self(numbers[rng.usize(..numbers.len())])
    }

    pub fn name(self, size: char) -> String {
        match (
            ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"].get(self.0),
            size,
        ) {
            (Some(word), 'q') => format!("%r{word}"),
            (Some(word), 'l') => format!("%e{word}"),
            (Some(word), 'w') => format!("%{word}"),
            (Some(word), _) => format!("%{}l", word.trim_end_matches('x')),
            (None, 'q') => format!("%r{}", self.0),
            (None, 'l') => format!("%r{}d", self.0),
            (None, _) => format!("%r{}{size}", self.0),
        }
    }
}

impl Place {
    pub fn in_arena(rng: &mut Rng) -> i64 {
        rng.i64(ARENA_MARGIN..ARENA_BYTES - ARENA_MARGIN)
    }

    /// `pushed` bytes lie between rsp and its starting value, and must not be overwritten.
    pub fn pick(rng: &mut Rng, aligned: bool, pushed: i64) -> Self {
        let mask = if aligned {
            !63
        } else {
            [!0, !3, !7][rng.usize(..3)]
        };
        if rng.u8(..5) > 0 {
            return Self::Arena(Self::in_arena(rng) & mask);
        }
        let lowest = if pushed == 0 { -RED_ZONE } else { 0 };
        Self::Stack((rng.i64(lowest..128) & mask) + pushed)
    }

    /// An operand that needs no register to be set up.
    pub fn direct(self, shift: i64) -> String {
        match self {
            Self::Arena(offset) => format!("arena{:+}(%rip)", offset + shift),
            Self::Stack(offset) => format!("{}(%rsp)", offset + shift),
        }
    }

    /// Instructions that leave the flags alone, and the operand that they prepare.
    pub fn address(self, rng: &mut Rng, choice: Choice, fixed_address: bool) -> (String, String) {
        let (base, index) = (Register::pick(rng, choice), Register::pick(rng, choice));
        let (base_name, index_name) = (base.name('q'), index.name('q'));
        let displacement = [0, rng.i64(-128..128), rng.i64(-70000..70000)][rng.usize(..3)];
        let (count, scale) = (rng.i64(-40..40), 1 << rng.u8(..4));
        let point = |shift| format!("lea {}, {base_name}", self.direct(shift));
        let set_index = format!("mov ${count}, {index_name}");
        match (rng.u8(..8), self) {
            (0 | 1, _) => (String::new(), self.direct(0)),
            (2 | 3, _) if base != index => (
                format!("{}; {set_index}", point(-displacement - count * scale)),
                format!("{displacement}({base_name},{index_name},{scale})"),
            ),
            (4, Self::Stack(offset)) => (
                set_index,
                format!("{}(%rsp,{index_name},{scale})", offset - count * scale),
            ),
            (4, Self::Arena(offset)) if fixed_address => (
                set_index,
                format!("arena{:+}(,{index_name},{scale})", offset - count * scale),
            ),
            (5, _) if fixed_address => (
                point(-displacement),
                format!("{displacement}({})", base.name('l')),
            ),
            _ => (point(-displacement), format!("{displacement}({base_name})")),
        }
    }
}

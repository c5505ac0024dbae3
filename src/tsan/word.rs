//! The real atomic operations, on words of 8 to 128 bits.

use std::arch::asm;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

/// The address of an atomic object of the program.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Place<T>(*mut T);

impl<T> Place<T> {
    pub fn address(self) -> u64 {
        self.0 as u64
    }

    /// Takes now any fault that a write would, while the program's handler can still have it.
    #[inline(always)]
    pub fn touch(self) {
        // SAFETY: the program is about to write here, and this leaves the value as it is.
        unsafe { asm!("lock or byte ptr [{}], 0", in(reg) self.0, options(nostack)) };
    }
}

/// All are sequentially consistent. A `Place` only ever comes from the program, which vouches for it.
pub trait Word: Copy + PartialEq {
    fn load(place: Place<Self>) -> Self;

    /// Gives the value found.
    fn compare_exchange(place: Place<Self>, expected: Self, new: Self) -> Self;

    #[inline(always)]
    fn update(place: Place<Self>, change: impl Fn(Self) -> Self) -> Self {
        let mut old = Self::load(place);
        loop {
            match Self::compare_exchange(place, old, change(old)) {
                found if found == old => return old,
                found => old = found,
            }
        }
    }
}

macro_rules! native {
    ($($word:ty: $atomic:ty),*) => {$(
        impl Word for $word {
            #[inline(always)]
            fn load(place: Place<Self>) -> Self {
                // SAFETY: see the trait.
                unsafe { <$atomic>::from_ptr(place.0) }.load(SeqCst)
            }

            #[inline(always)]
            fn compare_exchange(place: Place<Self>, expected: Self, new: Self) -> Self {
                // SAFETY: see the trait.
                let word = unsafe { <$atomic>::from_ptr(place.0) };
                word.compare_exchange(expected, new, SeqCst, SeqCst).unwrap_or_else(|found| found)
            }
        }
    )*};
}
native!(u8: AtomicU8, u16: AtomicU16, u32: AtomicU32, u64: AtomicU64);

impl Word for u128 {
    fn load(place: Place<Self>) -> Self {
        // With AVX an aligned vector load is atomic, and unlike `cmpxchg16b` it can read a constant.
        if !std::is_x86_feature_detected!("avx") {
            return Self::compare_exchange(place, 0, 0);
        }
        let value: std::arch::x86_64::__m128i;
        // SAFETY: see the trait. Both types are 16 plain bytes.
        unsafe {
            asm!("movdqa {}, [{}]", out(xmm_reg) value, in(reg) place.0, options(nostack));
            std::mem::transmute(value)
        }
    }

    fn compare_exchange(place: Place<Self>, expected: Self, new: Self) -> Self {
        let (mut low, mut high) = (expected as u64, (expected >> 64) as u64);
        // SAFETY: see the trait. The compiler keeps rbx for itself, so it is put back.
        unsafe {
            asm!("xchg rsi, rbx", "lock cmpxchg16b [rdi]", "mov rbx, rsi",
                in("rdi") place.0, inout("rsi") new as u64 => _, in("rcx") (new >> 64) as u64,
                inout("rax") low, inout("rdx") high, options(nostack));
        }
        u128::from(high) << 64 | u128::from(low)
    }
}

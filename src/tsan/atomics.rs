//! The `__tsan_atomic*` functions of both compilers.

use super::model::{self, Change, Order};
use super::word::{Place, Word};

#[inline(always)]
fn attempt<T: Word>(place: Place<T>, expected: T, new: T, success: Order, failure: Order) -> T {
    model::modify(place, Change::Attempt(failure), success, || {
        let found = T::compare_exchange(place, expected, new);
        (found, found == expected)
    })
}

macro_rules! export {
    ($bits:literal, $name:ident($($argument:ident: $type:ty),*) -> $result:ty $body:block) => {
        #[unsafe(export_name = concat!("__tsan_atomic", $bits, "_", stringify!($name)))]
        unsafe extern "C" fn $name($($argument: $type),*) -> $result $body
    };
}

macro_rules! updates {
    ($bits:literal, $word:ty, $($name:ident: $change:expr,)*) => {$(
        export!($bits, $name(place: Place<$word>, value: $word, order: Order) -> $word {
            let change: fn($word, $word) -> $word = $change;
            let perform = || (Word::update(place, |old| change(old, value)), true);
            model::modify(place, Change::Update, order, perform)
        });
    )*};
}

macro_rules! attempts {
    ($bits:literal, $word:ty, $($name:ident),*) => {$(
        export!($bits, $name(
            place: Place<$word>, expected: *mut $word, new: $word, success: Order, failure: Order
        ) -> i32 {
            // SAFETY: the program passes its own variable, to be read and, on failure, written.
            unsafe {
                let wanted = expected.read_unaligned();
                let found = attempt(place, wanted, new, success, failure);
                if found != wanted {
                    expected.write_unaligned(found);
                }
                (found == wanted).into()
            }
        });
    )*};
}

macro_rules! width {
    ($($module:ident: $bits:literal, $word:ty;)*) => {$(
        mod $module {
            use super::*;

            export!($bits, load(place: Place<$word>, order: Order) -> $word {
                model::load(place, order)
            });
            export!($bits, store(place: Place<$word>, value: $word, order: Order) -> () {
                model::modify(place, Change::Store, order, || (Word::update(place, |_| value), true));
            });
            export!($bits, compare_exchange_val(
                place: Place<$word>, expected: $word, new: $word, success: Order, failure: Order
            ) -> $word {
                attempt(place, expected, new, success, failure)
            });
            attempts!($bits, $word, compare_exchange_strong, compare_exchange_weak);
            updates!($bits, $word,
                exchange: |_, value| value,
                fetch_add: <$word>::wrapping_add,
                fetch_sub: <$word>::wrapping_sub,
                fetch_and: |old, value| old & value,
                fetch_or: |old, value| old | value,
                fetch_xor: |old, value| old ^ value,
                fetch_nand: |old, value| !(old & value),
            );
        }
    )*};
}

width! {
    bits8: 8, u8;
    bits16: 16, u16;
    bits32: 32, u32;
    bits64: 64, u64;
    bits128: 128, u128;
}

#[unsafe(no_mangle)]
extern "C" fn __tsan_atomic_thread_fence(order: Order) {
    model::fence(order);
}

/// It binds only the compiler, and the call has done that.
#[unsafe(no_mangle)]
extern "C" fn __tsan_atomic_signal_fence(_: Order) {}

// Each atomic operation gives the right value at each width, before and after the first thread.
// expect: none
// routes: gcc clang gcc-preload
// flags: -mcx16
// each: uint8_t uint16_t uint32_t uint64_t __uint128_t
#include "test.h"

#define ORDER __ATOMIC_ACQ_REL

static EACH word, counter;

static void exercise(void) {
    const EACH top = (EACH)1 << (8 * sizeof(EACH) - 1);
    __atomic_store_n(&word, top | 5, __ATOMIC_RELEASE);
    CHECK(__atomic_exchange_n(&word, top - 1, ORDER) == (top | 5));
    CHECK(__atomic_fetch_add(&word, 7, ORDER) == top - 1);
    CHECK(__atomic_fetch_sub(&word, 1, ORDER) == (top | 6));
    CHECK(__atomic_fetch_and(&word, 6, ORDER) == (top | 5));
    CHECK(__atomic_fetch_or(&word, 5, ORDER) == 4);
    CHECK(__atomic_fetch_xor(&word, 3, ORDER) == 5);
    CHECK(__atomic_fetch_nand(&word, 3, ORDER) == 6);
    EACH expected = 0;
    CHECK(!__atomic_compare_exchange_n(&word, &expected, top, 0, ORDER, __ATOMIC_RELAXED));
    CHECK(expected == (EACH) ~(EACH)2);
    CHECK(__atomic_compare_exchange_n(&word, &expected, top, 1, ORDER, __ATOMIC_RELAXED));
    CHECK(__atomic_load_n(&word, __ATOMIC_ACQUIRE) == top);
}

static void count(void) {
    for (int i = 0; i < 50000; i++) {
        __atomic_fetch_add(&counter, 1, __ATOMIC_RELAXED);
        __atomic_fetch_add(&counter, 2, ORDER);
    }
}

int main(void) {
    exercise();
    together(count, count);
    CHECK(counter == (EACH)300000);
    exercise();
}

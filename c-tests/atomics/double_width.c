// cmpxchg16b is an atomic too.
// expect: race
// variable: payload
// flags: -mcx16
#include "handoff.h"

__int128 pair;

static void producer(void) {
    PUBLISH(CHECK(__sync_bool_compare_and_swap(&pair, 0, (__int128)1 << 64))); // HERE
}

static void consumer(void) {
    CHECK(__sync_bool_compare_and_swap(&pair, (__int128)1 << 64, 0));
    CONSUME(); // HERE
}

int main(void) { in_turn(producer, consumer); }

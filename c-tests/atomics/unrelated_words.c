// Atomics order threads only through the same word.
// expect: race
// variable: message
#include <stdatomic.h>

#include "test.h"

_Alignas(8) atomic_int counters[2];
int message;

static void writer(void) {
    message = 1; // HERE
    counters[0]++;
}

static void reader(void) {
    CHECK(counters[FAULTY]++ == !FAULTY);
    USE(message); // HERE
}

int main(void) { in_turn(writer, reader); }

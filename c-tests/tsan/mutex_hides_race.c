// An annotated lock protects what it holds, and its own atomics do not hide a race beside it.
// expect: race
// confidence: predicted
// variable: data
// routes: gcc clang
#include "annotated_lock.h"

int lock, data;

static void first(void) {
    if (FAULTY)
        data = 1; // HERE
    take(&lock);
    if (!FAULTY)
        data = 1;
    give(&lock);
}

static void second(void) {
    take(&lock);
    data = 2; // HERE
    give(&lock);
}

int main(void) { in_turn(first, second); }

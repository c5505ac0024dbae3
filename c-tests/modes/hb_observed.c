// Happens-before mode reports what nothing ordered.
// expect: race
// confidence: observed
// options: mode=hb
#include "test.h"

MUTEX(lock);
int total;

static void add(void) {
    TWIN_LOCK(lock);
    total++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(add, add); }

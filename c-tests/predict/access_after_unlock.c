// An access that slipped out of its critical section.
// expect: race
// confidence: predicted
// variable: length
// matrix: yes
// not-tsan: the lock hides the race
#include "test.h"

MUTEX(lock);
int length;

static void append(void) {
    LOCK(lock);
    length = 5; // HERE
    UNLOCK(lock);
}

static void clear(void) {
    LOCK(lock);
    if (!FAULTY)
        length = 0;
    UNLOCK(lock);
    if (FAULTY)
        length = 0; // HERE
}

int main(void) { in_turn(append, clear); }

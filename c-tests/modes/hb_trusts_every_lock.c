// One program on both sides: prediction finds the race that happens-before mode lets a lock hide.
// expect: race
// confidence: predicted
// faulty-options: mode=predict
// twin-options: mode=hb
#include "test.h"

MUTEX(unrelated);
int phase;

static void early(void) {
    phase = 1; // HERE
    LOCK(unrelated);
    UNLOCK(unrelated);
}

static void late(void) {
    LOCK(unrelated);
    UNLOCK(unrelated);
    phase = 2; // HERE
}

int main(void) { in_turn(early, late); }

// Neither rule is checked without the option.
// expect: atomicity
// faulty-options: atomicity=1
#include <eraser.h>

#include "test.h"

MUTEX(lock);
int count;

static void add(void) {
    EraserAtomicBegin();
    LOCK(lock);
    int seen = count; // HERE
    UNLOCK(lock);
    LOCK(lock);
    count = seen + 1; // HERE
    UNLOCK(lock);
    EraserAtomicEnd();
}

int main(void) { in_turn(add, add); }

// Two threads add to a global, and one forgets the lock.
// expect: race
// confidence: observed
// variable: counter
// matrix: yes
#include "test.h"

MUTEX(lock);
long counter;

static void careful(void) {
    LOCK(lock);
    counter++; // HERE
    UNLOCK(lock);
}

static void careless(void) {
    TWIN_LOCK(lock);
    counter++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    in_turn(careful, careless);
    CHECK(counter == 2);
}

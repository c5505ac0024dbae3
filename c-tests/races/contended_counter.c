// Threads that really overlap, so that the detector's own state is contended.
// expect: race
// variable: counter
// matrix: yes
#include "test.h"

MUTEX(lock);
volatile long counter;

static void add(void) {
    for (int i = 0; i < 20000; i++) {
        TWIN_LOCK(lock);
        counter++; // HERE
        TWIN_UNLOCK(lock);
    }
}

int main(void) {
    together(add, add);
    CHECK(FAULTY || counter == 40000);
}

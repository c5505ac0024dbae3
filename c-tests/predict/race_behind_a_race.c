// The race on the data exists only if the racy flag is misread, so the flag is the one error.
// expect: race
// variable: ready
// findings: 1
// not-tsan: it reports both
// recorded: yes
#include "test.h"

MUTEX(lock);
volatile int data, ready;

static void producer(void) {
    data = 1;
    TWIN_LOCK(lock);
    ready = 1; // HERE
    TWIN_UNLOCK(lock);
}

static void consumer(void) {
    TWIN_LOCK(lock);
    int seen = ready; // HERE
    TWIN_UNLOCK(lock);
    if (seen)
        CHECK(data == 1);
}

int main(void) { in_turn(producer, consumer); }

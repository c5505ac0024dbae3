// A count that is only incremented carries no data. One that is tested does.
// expect: race
// confidence: predicted
// variable: result
// matrix: yes
// not-tsan: the lock hides the race
#include "test.h"

MUTEX(lock);
int result, arrivals;

static void early(void) {
    result = 1; // HERE
    LOCK(lock);
    arrivals++;
    UNLOCK(lock);
}

static void late(void) {
    LOCK(lock);
#if FAULTY
    arrivals++;
#else
    CHECK(++arrivals == 2);
#endif
    UNLOCK(lock);
    result = 2; // HERE
}

int main(void) { in_turn(early, late); }

// Another thread's update does fall between the read and the write. In the twin that thread only
// reads.
// expect: atomicity
// options: atomicity=1
// recorded: yes
#include "test.h"

MUTEX(lock);
int count;

static void add_slowly(void) {
    LOCK(lock);
    int seen = count; // HERE
    UNLOCK(lock);
    reach_step(1);
    await_step(2);
    LOCK(lock);
    count = seen + 1; // HERE
    UNLOCK(lock);
}

static void add(void) {
    await_step(1);
    LOCK(lock);
    USE(count);
    if (FAULTY)
        count++; // HERE
    UNLOCK(lock);
    reach_step(2);
}

int main(void) {
    together(add_slowly, add);
    CHECK(count == 1);
}

// A deadlock is reported although the main thread never blocks.
// expect: deadlock
// races-off: too
#include "nest.h"

MUTEX(a);
MUTEX(b);

static void forwards(void) {
    LOCK(a);
    reach_step(1);
    await_step(FAULTY ? 2 : 1);
    LOCK(b); // HERE
    UNLOCK(b);
    UNLOCK(a);
}

static void backwards(void) {
    await_step(1);
    LOCK(*(FAULTY ? &b : &a));
    reach_step(2);
    LOCK(*(FAULTY ? &a : &b)); // HERE
    UNLOCK(a);
    UNLOCK(b);
    reach_step(3);
}

int main(void) {
    pthread_t first = spawn(forwards), second = spawn(backwards);
    await_step(3);
    join(first);
    join(second);
}

// In lockset mode, ownership passes to a new thread and comes back at its join.
// expect: race
// confidence: lockset
// options: mode=lockset
#include "test.h"

int value;

static void worker(void) {
    value = 2;
    reach_step(1);
}

int main(void) {
    value = 1;
    pthread_t thread = spawn(worker);
    await_step(1);
    if (!FAULTY)
        join(thread);
    value = 3; // HERE
    if (FAULTY)
        join(thread);
}

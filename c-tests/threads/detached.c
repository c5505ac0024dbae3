// The end of a detached thread orders nothing, not even for a thread that takes its place.
// expect: race
// variable: owner
#include "test.h"

MUTEX(lock);
int owner, first_id;

static void claim(void) {
    TWIN_LOCK(lock);
    owner = gettid(); // HERE
    TWIN_UNLOCK(lock);
    hidden_store(&first_id, gettid());
}

int main(void) {
    OK(pthread_detach(spawn(claim)));
    hidden_wait(&first_id, 1);
    while (tgkill(getpid(), hidden_load(&first_id), 0) == 0)
        sched_yield();
    join(spawn(claim));
}

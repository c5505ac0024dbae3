// A new thread is ordered after what its parent did before creating it, and no more.
// expect: race
// variable: payload
#include "handoff.h"

static void idle(void) {}

static void child(void) {
    CONSUME(); // HERE
}

int main(void) {
    // A first thread starts the checking, so that the twin's write is seen too.
    join(spawn(idle));
    pthread_t thread;
    PUBLISH(thread = spawn(child)); // HERE
    join(thread);
}

// A thread-local variable whose address has been given away can race.
// expect: race
// routes: gcc clang
#include "test.h"

__thread int own;
int *given;

static void write_through(void) {
    *given = 1; // HERE
    reach_step(1);
}

int main(void) {
    given = &own;
    pthread_t thread = spawn(write_through);
    FAULTY ? await_step(1) : join(thread);
    own = 2; // HERE
    if (FAULTY)
        join(thread);
}

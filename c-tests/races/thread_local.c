// A thread-local variable is private only until its address is passed on.
// expect: race
#include "test.h"

__thread int own;
int *volatile mains;

static void worker(void) {
    *(FAULTY ? mains : &own) = 1; // HERE
    reach_step(1);
}

int main(void) {
    mains = &own;
    pthread_t thread = spawn(worker);
    await_step(1);
    *mains = 2; // HERE
    join(thread);
}

// A barrier waits for one thread more than there are.
// expect: deadlock
// stderr: a barrier
// races-off: too
#include "test.h"

pthread_barrier_t barrier;

static void meet(void) { USE(pthread_barrier_wait(&barrier)); } // HERE

int main(void) {
    OK(pthread_barrier_init(&barrier, NULL, 2 + FAULTY));
    together(meet, meet);
}

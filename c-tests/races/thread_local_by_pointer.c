// A thread's own thread-local variable is checked once another thread has its address.
// expect: race
// matrix: yes
#include "test.h"

MUTEX(lock);
static __thread volatile int mine;
static volatile int *shared;

static void owner(void) {
    if (!FAULTY)
        mine = 1;
    pthread_mutex_lock(&lock);
    shared = &mine;
    pthread_mutex_unlock(&lock);
    if (FAULTY)
        mine = 1; // HERE
    reach_step(1);
    await_step(2);
}

static void guest(void) {
    await_step(1);
    pthread_mutex_lock(&lock);
    volatile int *theirs = shared;
    pthread_mutex_unlock(&lock);
    *theirs = 2; // HERE
    reach_step(2);
}

int main(void) { together(owner, guest); }

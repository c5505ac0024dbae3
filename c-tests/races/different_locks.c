// Each thread holds a lock, but not the same one.
// expect: race
// variable: total
// matrix: yes
#include "test.h"

pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int total;

static void first(void) {
    LOCK(locks[0]);
    total += 1; // HERE
    UNLOCK(locks[0]);
}

static void second(void) {
    LOCK(locks[FAULTY]);
    total += 2; // HERE
    UNLOCK(locks[FAULTY]);
}

int main(void) { in_turn(first, second); }

// A recursive mutex is held until its last unlock.
// expect: race
// variable: guarded
#include "test.h"

pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
int guarded;

static void update(void) {
    LOCK(lock);
    TWIN_LOCK(lock);
    UNLOCK(lock);
    guarded++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(update, update); }

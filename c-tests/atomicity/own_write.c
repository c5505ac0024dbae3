// A thread that sets a variable and restores it later does not write back a stale read.
// expect: atomicity
// options: atomicity=1
// matrix: yes
#include "test.h"

MUTEX(lock);
int depth;

static void work(void) {
    LOCK(lock);
    if (!FAULTY)
        depth++;
    int seen = depth; // HERE
    UNLOCK(lock);
    LOCK(lock);
    depth = seen - 1; // HERE
    UNLOCK(lock);
}

int main(void) { in_turn(work, work); }

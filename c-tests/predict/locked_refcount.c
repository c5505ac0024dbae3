// Whoever drops the last reference may tear the object down without the lock.
// expect: race
// matrix: yes
#include "test.h"

MUTEX(lock);
int references = 2, contents = 1;

static void release(void) {
    LOCK(lock);
    int last = --references == 0;
    UNLOCK(lock);
    if (last)
        contents = 0; // HERE
}

static void user(void) {
    if (!FAULTY)
        USE(contents);
    release();
    if (FAULTY)
        USE(contents); // HERE
}

int main(void) { in_turn(user, release); }

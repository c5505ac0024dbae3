// A report names the lock that the other accesses take.
// expect: race
// json: /protected_by/name = "queue_lock"
#include "test.h"

MUTEX(queue_lock);
int depth;

static void push(void) {
    LOCK(queue_lock);
    depth++; // HERE
    UNLOCK(queue_lock);
}

static void push_twice(void) { in_turn(push, push); }

static void reset(void) {
    TWIN_LOCK(queue_lock);
    depth = 0; // HERE
    TWIN_UNLOCK(queue_lock);
}

int main(void) { in_turn(push_twice, reset); }

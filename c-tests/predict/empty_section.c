// Passing through a lock orders the threads in this run only.
// expect: race
// confidence: predicted
// json: /hidden_by/name = "turnstile"
// stderr: turnstile
// matrix: yes
// not-tsan: the lock hides the race
#include "test.h"

MUTEX(turnstile);
MUTEX(lock);
int visitors;

static void early(void) {
    TWIN_LOCK(lock);
    visitors++; // HERE
    TWIN_UNLOCK(lock);
    LOCK(turnstile);
    UNLOCK(turnstile);
}

static void late(void) {
    LOCK(turnstile);
    UNLOCK(turnstile);
    TWIN_LOCK(lock);
    visitors++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(early, late); }

// In a stripped program a polled flag may be a relaxed atomic, so its race is one note.
// expect: race
// severity: note
// findings: 1
// stripped: yes
// stderr: cannot be told from an atomic
#include "test.h"

MUTEX(lock);
volatile int stop, work;

static void request(void) {
    pthread_mutex_lock(&lock);
    stop = 1; // HERE
    pthread_mutex_unlock(&lock);
}

static void poll_once(void) {
    TWIN_LOCK(lock);
    if (stop) // HERE
        work++;
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(request, poll_once); }

// A lock is destroyed or freed while it is held, with or without another thread.
// expect: misuse
// findings: 1
// stderr: while it is held
// each: destroyed freed freed_after_a_thread
// races-off: too
#include "test.h"

enum { destroyed, freed, freed_after_a_thread };

static void nothing(void) {}

static void destroy(pthread_mutex_t *lock) {
    CHECK(pthread_mutex_destroy(lock) == (FAULTY ? EBUSY : 0));
}

int main(void) {
    if (EACH == freed_after_a_thread)
        join(spawn(nothing));
    pthread_mutex_t *lock = calloc(1, sizeof *lock);
    LOCK(*lock); // HERE
    TWIN_UNLOCK(*lock);
    EACH == destroyed ? destroy(lock) : free(lock); // HERE
}

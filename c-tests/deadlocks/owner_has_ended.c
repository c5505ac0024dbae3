// The owner of a mutex ends, before or after another thread asks. A robust mutex is handed on.
// expect: deadlock
// stderr: whose owner has ended
// also: misuse
// each: before after
// races-off: too
#include "asleep.h"

enum { before, after };

pthread_mutex_t lock;
int main_id;

static void abandon(void) {
    LOCK(lock); // HERE
    reach_step(1);
    if (EACH == after)
        await_asleep(&main_id);
}

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    if (!FAULTY)
        OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutex_init(&lock, &attributes));
    pthread_t owner = spawn(abandon);
    EACH == before ? join(owner) : await_step(1);
    hidden_store(&main_id, gettid());
    CHECK(pthread_mutex_lock(&lock) == EOWNERDEAD); // HERE
    OK(pthread_mutex_consistent(&lock));
    UNLOCK(lock);
}

// Two processes take turns at a shared mutex, and the child dies holding a robust one.
// expect: misuse
// findings: 1
// each: PTHREAD_MUTEX_STALLED PTHREAD_MUTEX_ROBUST
// races-off: too
#include <sys/mman.h>
#include <sys/wait.h>

#include "asleep.h"

struct {
    pthread_mutex_t lock;
    int child_has_it, parent_asks;
} *shared;

int main(void) {
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes) | pthread_mutexattr_setrobust(&attributes, EACH));
    OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutex_init(&shared->lock, &attributes));
    LOCK(shared->lock);
    int child = fork(), status;
    if (child == 0) {
        LOCK(shared->lock);
        hidden_store(&shared->child_has_it, 1);
        await_asleep(&shared->parent_asks);
        if (EACH != PTHREAD_MUTEX_ROBUST)
            UNLOCK(shared->lock);
        _exit(0);
    }
    await_asleep(&child);
    UNLOCK(shared->lock);
    hidden_wait(&shared->child_has_it, 1);
    hidden_store(&shared->parent_asks, getpid());
    CHECK(pthread_mutex_lock(&shared->lock) == (EACH == PTHREAD_MUTEX_ROBUST ? EOWNERDEAD : 0));
    pthread_mutex_consistent(&shared->lock);
    UNLOCK(shared->lock);
    CHECK(wait(&status) == child && status == 0);
    if (FAULTY)
        pthread_mutex_unlock(&shared->lock); // HERE
}

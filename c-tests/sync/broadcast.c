// A broadcast orders every waiter, though no data passes under the mutex.
// expect: race
// variable: payload
#include "handoff.h"

MUTEX(lock);
pthread_cond_t go = PTHREAD_COND_INITIALIZER;
int waiting, released;

static void consumer(void) {
    LOCK(lock);
    hidden_store(&waiting, hidden_load(&waiting) + 1);
    while (!hidden_load(&released))
        OK(pthread_cond_wait(&go, &lock));
    UNLOCK(lock);
    CONSUME(); // HERE
}

static void release_all(void) {
    LOCK(lock);
    hidden_store(&released, 1);
    OK(pthread_cond_broadcast(&go));
    UNLOCK(lock);
}

int main(void) {
    pthread_t first = spawn(consumer), second = spawn(consumer);
    hidden_wait(&waiting, 2);
    PUBLISH(release_all()); // HERE
    join(first);
    join(second);
}

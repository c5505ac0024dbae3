// Each thread holds the lock that the other waits for. In the twin one of them backs off.
// expect: deadlock
// json: /edges/0/holds/0/stack ~ two_threads.c
// stderr: wait for each other
// each: mutex rwlock spinlock
// races-off: too
#include "test.h"

enum { mutex, rwlock, spinlock };

pthread_mutex_t mutexes[2];
pthread_rwlock_t rwlocks[2];
pthread_spinlock_t spinlocks[2];
int holds[2];

#define APPLY(i, on_mutex, on_rwlock, on_spinlock)           \
    (EACH == mutex    ? pthread_mutex_##on_mutex(&mutexes[i])   \
     : EACH == rwlock ? pthread_rwlock_##on_rwlock(&rwlocks[i]) \
                      : pthread_spin_##on_spinlock(&spinlocks[i]))

static void cross(int own) {
    OK(APPLY(own, lock, wrlock, lock)); // HERE
    hidden_store(&holds[own], 1);
    hidden_wait(&holds[!own], 1);
    if (FAULTY || own == 0) {
        OK(APPLY(!own, lock, rdlock, lock)); // HERE
        OK(APPLY(!own, unlock, unlock, unlock));
    } else {
        CHECK(APPLY(!own, trylock, tryrdlock, trylock) == EBUSY);
    }
    OK(APPLY(own, unlock, unlock, unlock));
}

static void first(void) { cross(0); }
static void second(void) { cross(1); }

int main(void) {
    OK(pthread_spin_init(&spinlocks[0], 0) | pthread_spin_init(&spinlocks[1], 0));
    together(first, second);
}

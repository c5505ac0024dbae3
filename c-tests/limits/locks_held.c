// Of three hundred locks held at once, the last protects as well as the first.
// expect: race
// variable: guarded
// not-tsan: it stops at 128 held locks
#include "test.h"

enum { LOCKS = 300 };
pthread_mutex_t locks[LOCKS + 1];
int guarded;

static void hoarder(void) {
    for (int i = 0; i < LOCKS; i++)
        LOCK(locks[i]);
    guarded = 1; // HERE
    for (int i = 0; i < LOCKS; i++)
        UNLOCK(locks[i]);
}

static void other(void) {
    LOCK(locks[LOCKS - !FAULTY]);
    guarded = 2; // HERE
    UNLOCK(locks[LOCKS - !FAULTY]);
}

int main(void) {
    for (int i = 0; i <= LOCKS; i++)
        OK(pthread_mutex_init(&locks[i], NULL));
    in_turn(hoarder, other);
}

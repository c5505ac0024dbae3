// A read lock does not protect a write.
// expect: race
// variable: hits
// matrix: yes
#include "test.h"

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int hits;

static void look(void) {
    OK(pthread_rwlock_rdlock(&lock));
    USE(hits); // HERE
    OK(pthread_rwlock_unlock(&lock));
}

static void count(void) {
    OK(FAULTY ? pthread_rwlock_rdlock(&lock) : pthread_rwlock_wrlock(&lock));
    hits++; // HERE
    OK(pthread_rwlock_unlock(&lock));
}

int main(void) { in_turn(look, count); }

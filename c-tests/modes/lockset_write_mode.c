// In lockset mode, a write keeps only the locks that are held for writing.
// expect: race
// confidence: lockset
// options: mode=lockset
#include "test.h"

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int value;

static void update(void) {
    OK(FAULTY ? pthread_rwlock_rdlock(&lock) : pthread_rwlock_wrlock(&lock));
    value++; // HERE
    OK(pthread_rwlock_unlock(&lock));
}

int main(void) { in_turn(update, update); }

// A reader asks to write. A writer that asks again is refused by libc, and does not wait.
// expect: deadlock
// stderr: holds for reading
// races-off: too
#include "nest.h"

pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

int main(void) {
    OK(FAULTY ? pthread_rwlock_rdlock(&table) : pthread_rwlock_wrlock(&table)); // HERE
    CHECK(pthread_rwlock_wrlock(&table) == EDEADLK);                            // HERE
    LEAVE(table);
}

// A report lists the locks held at each access.
// expect: race
// json: /accesses/0/locks/0/name = "cache_lock"
// json: /accesses/0/locks/0/shared = true
// json: /accesses/1/locks/0/name = "index_lock"
// stderr: cache_lock
// stderr: index_lock
#include "test.h"

MUTEX(index_lock);
pthread_rwlock_t cache_lock = PTHREAD_RWLOCK_INITIALIZER;
int entry;

static void writer(void) {
    LOCK(index_lock);
    entry = 1; // HERE
    UNLOCK(index_lock);
}

static void reader(void) {
    OK(pthread_rwlock_rdlock(&cache_lock));
    TWIN_LOCK(index_lock);
    USE(entry); // HERE
    TWIN_UNLOCK(index_lock);
    OK(pthread_rwlock_unlock(&cache_lock));
}

int main(void) { in_turn(writer, reader); }

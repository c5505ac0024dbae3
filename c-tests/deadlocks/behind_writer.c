// A second read queues behind a writer that waits for the first, if the lock prefers writers.
// expect: deadlock
// stderr: queues behind a writer
// races-off: too
#include "asleep.h"
#include "nest.h"

#if FAULTY
pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
#else
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
#endif
int writer_id;

static void write_once(void) {
    hidden_store(&writer_id, gettid());
    WRITE(table); // HERE
    LEAVE(table);
}

int main(void) {
    READ(table); // HERE
    pthread_t writer = spawn(write_once);
    await_asleep(&writer_id);
    READ(table); // HERE
    LEAVE(table);
    LEAVE(table);
    join(writer);
}

// Reading a lock twice can deadlock if a writer that comes in between is served first.
// expect: lock-order
// races-off: too
// recorded: yes
#include "nest.h"

pthread_rwlock_t table;

static void read_twice(void) {
    READ(table); // HERE
    READ(table); // HERE
    LEAVE(table);
    LEAVE(table);
}

static void write_once(void) {
    WRITE(table); // HERE
    LEAVE(table);
}

int main(void) {
    pthread_rwlockattr_t attributes;
    OK(pthread_rwlockattr_init(&attributes));
    if (FAULTY)
        OK(pthread_rwlockattr_setkind_np(&attributes,
                                         PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP));
    OK(pthread_rwlock_init(&table, &attributes));
    in_turn(read_twice, write_once);
}

// The stale value gets to the write by way of memory. The twin holds the lock throughout.
// expect: atomicity
// options: atomicity=1
// each: out_parameter heap thread_local_copy array text
// matrix: yes
#include "test.h"

enum { out_parameter, heap, thread_local_copy, array, text };

MUTEX(lock);
long count;
__thread long own;

NOINLINE void fetch(long *into) { *into = count; } // HERE
NOINLINE void put(const long *from) { count = *from + 1; } // HERE

static void work(void) {
    long local[4] = {0}, *block = malloc(sizeof *block);
    long *place = EACH == heap                ? block
                  : EACH == thread_local_copy ? &own
                  : EACH == array             ? &local[getpid() % 4]
                                              : local;
    LOCK(lock);
    fetch(place);
    if (FAULTY)
        UNLOCK(lock);
    if (EACH == text) {
        char digits[32];
        snprintf(digits, sizeof digits, "%ld", *place);
        *place = atol(digits);
    }
    if (FAULTY)
        LOCK(lock);
    put(place);
    UNLOCK(lock);
    free(block);
}

int main(void) { in_turn(work, work); }

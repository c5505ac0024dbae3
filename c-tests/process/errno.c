// Neither hooks, nor translating new code, nor writing a report changes errno.
// expect: race
// variable: contested
// not-tsan: its reports change errno
#include "rival.h"

MUTEX(lock);
volatile char fresh[1 << 22];

int main(void) {
    start_rival();
    volatile int *error = &errno;
    *error = EDOM;
    LOCK(lock);
    UNLOCK(lock);
    for (size_t i = 0; i < sizeof fresh; i += 4096)
        fresh[i] = 1;
    MEET_RIVAL(); // HERE
    CHECK(*error == EDOM);
    CHECK(read(-1, &(char){0}, 1) == -1 && *error == EBADF);
}

// Recording stops at its limit and says so. The run goes on being checked.
// expect: race
// options: record=run.trace record_limit=1
// stderr: it has reached record_limit
// twin-stderr: it has reached record_limit
#include <sys/stat.h>

#include "test.h"

MUTEX(lock);
volatile int busy;
int total;

static void add(void) {
    for (int i = 0; i < 200000; i++) {
        LOCK(lock);
        busy = i;
        UNLOCK(lock);
    }
}

static void finish(void) {
    TWIN_LOCK(lock);
    total++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    join(spawn(add));
    struct stat trace;
    OK(stat("run.trace", &trace));
    CHECK(trace.st_size > 1 << 19 && trace.st_size <= 1 << 20);
    in_turn(finish, finish);
}

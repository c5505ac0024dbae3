// realloc gives up the old block, and keeps its contents.
// expect: race
#include "test.h"

MUTEX(lock);
int *block;

static void reader(void) {
    TWIN_LOCK(lock);
    USE(block[1]); // HERE
    TWIN_UNLOCK(lock);
}

static void grower(void) {
    TWIN_LOCK(lock);
    int *larger = realloc(block, 1 << 20); // HERE
    TWIN_UNLOCK(lock);
    CHECK(larger[1] == 5);
    free(larger);
}

int main(void) {
    block = calloc(4, sizeof *block);
    block[1] = 5;
    in_turn(reader, grower);
}

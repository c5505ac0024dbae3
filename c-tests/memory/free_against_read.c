// Freeing a block counts as writing all of it.
// expect: race
// json: /accesses/0/op = "free"
// matrix: yes
#include "test.h"

MUTEX(lock);
int *block;

static void reader(void) {
    TWIN_LOCK(lock);
    USE(block[20]); // HERE
    TWIN_UNLOCK(lock);
}

static void disposer(void) {
    TWIN_LOCK(lock);
    free(block); // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    block = calloc(32, sizeof *block);
    in_turn(reader, disposer);
}

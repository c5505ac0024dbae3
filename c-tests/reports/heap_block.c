// A race on the heap names the block, the place within it, and who allocated it.
// expect: race
// json: /memory/size = 400
// json: /memory/offset = 28
// json: /memory/thread = 0
// json: /memory/allocated_at ~ new_table
// stderr: new_table
#include "test.h"

int *table;

NOINLINE int *new_table(void) {
    return calloc(100, sizeof(int)); // HERE
}

static void idle(void) {}

static void first(void) {
    table[7] = 1; // HERE
}

static void second(void) {
    table[FAULTY ? 7 : 8] = 2; // HERE
}

int main(void) {
    join(spawn(idle));
    table = new_table(); // HERE
    in_turn(first, second);
}

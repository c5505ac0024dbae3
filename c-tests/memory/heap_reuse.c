// A block that another thread freed comes back with no history.
// expect: race
// variable: contested
// matrix: yes
// not-tsan: its allocator does not hand the block back
#include <malloc.h>

#include "rival.h"

// Too large for the per-thread cache, and too small for a mapping of its own.
enum { SIZE = 40000 };
int first_address;

static void churn(void) {
    long *block = malloc(SIZE);
    for (size_t i = 0; i < SIZE / sizeof *block; i++)
        block[i] = i;
    USE(block);
    int address = (uintptr_t)block >> 16;
    free(block);
    if (hidden_load(&first_address))
        CHECK(abs(address - hidden_load(&first_address)) <= 1);
    hidden_store(&first_address, address);
}

static void churn_again(void) {
    churn();
    MEET_RIVAL(); // HERE
}

int main(void) {
    CHECK(mallopt(M_ARENA_MAX, 1));
    start_rival();
    in_turn(churn, churn_again);
}

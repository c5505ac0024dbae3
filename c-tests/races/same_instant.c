// Two threads leave a spin together and write one variable, each time from fresh instructions.
// expect: race
// findings: 16
// not-tsan: it can lose one of two simultaneous accesses
#include "test.h"

volatile long cells[16][2];
int arrived[2];

// Yielding would let one thread get ahead.
#define CLASH(round)                                \
    hidden_store(&arrived[me], round + 1);          \
    while (hidden_load(&arrived[!me]) < round + 1)  \
        ;                                           \
    cells[round][FAULTY ? 0 : me] = 1

static inline __attribute__((always_inline)) void clash(int me) {
    CLASH(0); // HERE
    CLASH(1); // HERE
    CLASH(2); // HERE
    CLASH(3); // HERE
    CLASH(4); // HERE
    CLASH(5); // HERE
    CLASH(6); // HERE
    CLASH(7); // HERE
    CLASH(8); // HERE
    CLASH(9); // HERE
    CLASH(10); // HERE
    CLASH(11); // HERE
    CLASH(12); // HERE
    CLASH(13); // HERE
    CLASH(14); // HERE
    CLASH(15); // HERE
}

static void first(void) { clash(0); }
static void second(void) { clash(1); }

int main(void) { together(first, second); }

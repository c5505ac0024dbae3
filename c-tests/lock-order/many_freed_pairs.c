// Cycles among locks that are freed before the exit are found, and one pattern makes one report.
// expect: lock-order
// findings: 1
// races-off: too
#include "nest.h"

enum { PAIRS = 500 };
pthread_mutex_t (*pairs)[2];

static void forwards(void) {
    for (int i = 0; i < PAIRS; i++)
        NEST(pairs[i][0], pairs[i][1]); // HERE
}

static void backwards(void) {
    for (int i = 0; i < PAIRS; i++)
        NEST(pairs[i][FAULTY], pairs[i][!FAULTY]); // HERE
}

int main(void) {
    pairs = calloc(PAIRS, sizeof *pairs);
    in_turn(forwards, backwards);
    free(pairs);
}

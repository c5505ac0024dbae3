// Data that one thread sets up and others only read needs no lock.
// expect: race
// confidence: lockset
// variable: table
// options: mode=lockset
#include "test.h"

int table;

static void set_up(void) {
    table = 1;
    reach_step(1);
}

static void consult(void) {
    await_step(1);
    USE(table);
    if (FAULTY)
        table = 2; // HERE
}

int main(void) { together(set_up, consult); }

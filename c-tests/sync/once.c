// pthread_once orders the initialiser before every caller, but not the callers among themselves.
// expect: race
// variable: table
// matrix: yes
#include "test.h"

pthread_once_t once = PTHREAD_ONCE_INIT;
int table;

static void initialise(void) { table = 1; }

static void first(void) {
    OK(pthread_once(&once, initialise));
    if (FAULTY)
        table = 2; // HERE
}

static void second(void) {
    OK(pthread_once(&once, initialise));
    CHECK(table > 0); // HERE
}

int main(void) { in_turn(first, second); }

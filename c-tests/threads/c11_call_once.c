// call_once orders the initialiser before every caller.
// expect: race
// variable: table
// not-tsan: it does not know C11 threads
#include <threads.h>

#include "test.h"

once_flag once = ONCE_FLAG_INIT;
int table;

static void initialise(void) { table = 1; }

static void user(void) {
    call_once(&once, initialise);
    if (FAULTY)
        table++; // HERE
    CHECK(table > 0);
}

int main(void) { in_turn(user, user); }

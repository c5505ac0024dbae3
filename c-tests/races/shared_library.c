// Both accesses and the variable are in a shared library.
// expect: race
// variable: last_id
// json: /accesses/0/stack/0/module ~ library1.so
// library: linked
// matrix: yes
#include "test.h"

int next_id(void);

#ifdef LIBRARY
static MUTEX(lock);
static int last_id;

int next_id(void) {
    TWIN_LOCK(lock);
    int id = ++last_id; // HERE
    TWIN_UNLOCK(lock);
    return id;
}
#else
static void first(void) {
    CHECK(next_id() == 1); // HERE
}

static void second(void) {
    CHECK(next_id() == 2); // HERE
}

int main(void) { in_turn(first, second); }
#endif

// The same verdict whether the program is unmodified or recompiled.
// expect: race
// variable: stock
// routes: binary gcc clang gcc-preload
#include "test.h"

MUTEX(lock);
int stock;

static void deliver(void) {
    LOCK(lock);
    stock = 10; // HERE
    UNLOCK(lock);
}

static void sell(void) {
    TWIN_LOCK(lock);
    stock--; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    in_turn(deliver, sell);
    CHECK(stock == 9);
}

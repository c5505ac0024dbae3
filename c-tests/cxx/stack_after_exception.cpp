// Frames that an exception unwound are gone from later stacks.
// expect: race
// json: /accesses/1/stack/0/function ~ record
// json: /accesses/1/stack/1/function ~ survivor
#include "test.h"

int outcomes[2];

NOINLINE void fail() { throw 1; }
NOINLINE void doomed() { fail(); }

NOINLINE void record() {
    outcomes[0] = 1; // HERE
}

static void survivor() {
    try {
        doomed();
    } catch (int) {
    }
    record(); // HERE
}

static void other() {
    outcomes[!FAULTY] = 2; // HERE
}

int main() { in_turn(survivor, other); }

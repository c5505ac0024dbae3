// Under `ulimit -v` of 8 GB, the program can still reserve a gigabyte and use it sparsely.
// expect: race
// wrapper: prlimit --as=8589934592
// not-tsan: it does not start under this limit
#include "test.h"

enum { SIZE = 1 << 30 };
volatile char *block;

static void first(void) {
    for (long at = SIZE - 1; at > 0; at -= 1 << 24)
        block[at] = 1; // HERE
}

static void second(void) {
    block[SIZE - 1 - !FAULTY] = 2; // HERE
}

int main(void) {
    CHECK(block = malloc(SIZE));
    in_turn(first, second);
}

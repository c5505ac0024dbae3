// Distributions build with _FORTIFY_SOURCE, which turns memcpy into __memcpy_chk.
// expect: race
// flags: -D_FORTIFY_SOURCE=2
// not-tsan: it does not intercept the fortified functions
#include "test.h"

char source[32], target[32];
volatile size_t length = 12;

static void copier(void) {
    memcpy(target, source, length); // HERE
}

static void reader(void) {
    USE(target[FAULTY ? 11 : 12]); // HERE
}

int main(void) { in_turn(copier, reader); }

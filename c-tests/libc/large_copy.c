// Two long copies that overlap in a single byte.
// expect: race
// matrix: yes
#include "test.h"

enum { HALF = 100003 };
char source[HALF], target[2 * HALF];

static void lower(void) {
    memcpy(target, source, HALF); // HERE
}

static void upper(void) {
    memcpy(target + HALF - FAULTY, source, HALF); // HERE
}

int main(void) { in_turn(lower, upper); }

// A program's own default options and suppressions apply.
// expect: race
// status: 23
// routes: gcc clang gcc-preload
#include "test.h"

const char *__tsan_default_options(void) { return "history_size=7 exitcode=23"; }
const char *__tsan_default_suppressions(void) { return FAULTY ? "race:other\n" : "race:add\n"; }

int total;

static void add(void) {
    total++; // HERE
}

int main(void) { in_turn(add, add); }

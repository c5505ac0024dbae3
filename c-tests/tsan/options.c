// TSAN_OPTIONS overrides a program's defaults, and ERASER_OPTIONS overrides both.
// expect: race
// status: 24
// routes: gcc
// wrapper: env TSAN_OPTIONS=exitcode=9:second_deadlock_stack=1:halt_on_error=1
// options: exitcode=24
#include "test.h"

const char *__tsan_default_options(void) { return "halt_on_error=0"; }

MUTEX(lock);
int total;

static void add(void) {
    TWIN_LOCK(lock);
    total++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    in_turn(add, add);
    CHECK(!FAULTY);
}

// A forked child starts threads of its own, is checked, and has its own exit status.
// expect: race
// variable: total
// not-tsan: it does not support threads after a threaded fork
#include "child.h"

MUTEX(lock);
int total;

static void add(void) {
    TWIN_LOCK(lock);
    total++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    start_rival();
    pid_t child = fork();
    if (child == 0) {
        in_turn(add, add);
        exit(0);
    }
    return exit_code_of(child);
}

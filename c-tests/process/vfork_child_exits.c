// A vfork child that fails to exec shares the parent's memory, yet its exit is not the parent's.
// expect: race
// variable: contested
// not-tsan: it turns vfork into fork
#include "child.h"

volatile int failure;

int main(void) {
    start_rival();
    pid_t child = vfork();
    if (child == 0) {
        execl("./missing", "missing", NULL);
        failure = errno;
        _exit(0);
    }
    OK(exit_code_of(child));
    CHECK(failure == ENOENT);
    MEET_RIVAL(); // HERE
}

// A child's copy of memory is its own, so the parent's other threads cannot race with it.
// expect: race
// variable: contested
// not-tsan: it keeps the parent's history in the child
#include "child.h"

int main(void) {
    start_rival();
    pid_t child = fork();
    if (child == 0) {
        contested = 3;
        exit(0);
    }
    OK(exit_code_of(child));
    MEET_RIVAL(); // HERE
}

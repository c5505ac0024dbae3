// Reporting to a pipe that nobody reads does not kill the program.
// expect: race
// variable: contested
// no-stderr: yes
// not-tsan: its report is lost
#include "rival.h"

int main(void) {
    start_rival();
    int ends[2];
    OK(pipe(ends) | close(ends[0]));
    CHECK(dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
    MEET_RIVAL(); // HERE
}

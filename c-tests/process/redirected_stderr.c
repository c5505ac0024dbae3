// A report goes to wherever standard error leads at the time.
// expect: race
// variable: contested
// stderr: redirected_stderr.c:
// not-tsan: its report goes to the file
#include <fcntl.h>

#include "rival.h"

int main(void) {
    start_rival();
    int original = dup(STDERR_FILENO), log = open("log", O_RDWR | O_CREAT, 0600);
    CHECK(dup2(log, STDERR_FILENO) == STDERR_FILENO);
    MEET_RIVAL(); // HERE
    CHECK(dup2(original, STDERR_FILENO) == STDERR_FILENO);
    // Natively the log is empty, and under a detector it must hold the report.
    char text[8192] = "";
    CHECK(pread(log, text, sizeof text - 1, 0) >= 0);
    fputs(text, stderr);
}

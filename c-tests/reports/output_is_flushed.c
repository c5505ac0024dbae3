// Changing the exit status does not lose what the program had buffered.
// expect: race
// stderr: buffered until exit
// twin-stderr: buffered until exit
#include "rival.h"

int main(void) {
    start_rival();
    FILE *stream = fdopen(dup(STDERR_FILENO), "w");
    CHECK(fputs("buffered until exit\n", stream) >= 0);
    MEET_RIVAL(); // HERE
}

// A daemon closes every descriptor. The JSON log and the status still tell of its race.
// expect: race
// variable: contested
// no-stderr: yes
// not-tsan: its report is lost
#include <fcntl.h>

#include "rival.h"

int main(void) {
    start_rival();
    for (int descriptor = 0; descriptor < 1024; descriptor++)
        close(descriptor);
    MEET_RIVAL(); // HERE
    CHECK(open("/dev/null", O_RDONLY) == 0);
}

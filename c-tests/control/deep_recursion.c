// Fifty thousand frames, and a race at the bottom.
// expect: race
// variable: contested
#include "rival.h"

static NOINLINE long descend(long depth) {
    if (depth == 0) {
        MEET_RIVAL(); // HERE
        return 0;
    }
    long below = descend(depth - 1);
    USE(below);
    return below + 1;
}

int main(void) {
    start_rival();
    CHECK(descend(50000) == 50000);
}

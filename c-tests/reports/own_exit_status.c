// A program that fails keeps its own status.
// expect: race
// status: 7
// twin-status: 7
#include "rival.h"

int main(void) {
    start_rival();
    MEET_RIVAL(); // HERE
    exit(7);
}

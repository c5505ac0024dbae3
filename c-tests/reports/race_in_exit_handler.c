// A race in an atexit handler is found, and still sets the status.
// expect: race
#include "rival.h"

static void at_end(void) {
    MEET_RIVAL(); // HERE
}

int main(void) {
    OK(atexit(at_end));
    start_rival();
}

// The program's own crash kills it with the same signal as natively.
// expect: race
// status: SIGSEGV
// twin-status: SIGSEGV
// not-tsan: it catches the fault
#include "rival.h"

volatile int *volatile nowhere;

int main(void) {
    start_rival();
    MEET_RIVAL(); // HERE
    *nowhere = 1;
}

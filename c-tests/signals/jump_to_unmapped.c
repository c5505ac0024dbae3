// A call through a bad pointer faults at that address, with the return address pushed.
// expect: race
// variable: contested
#include "signals.h"

volatile task nowhere = (task)0x1230;

HANDLER(return_to_caller) {
    CHECK(SAVED(RIP) == 0x1230 && info->si_addr == (void *)0x1230);
    SAVED(RIP) = *(greg_t *)SAVED(RSP);
    SAVED(RSP) += 8;
}

int main(void) {
    start_rival();
    handle(SIGSEGV, return_to_caller, 0);
    nowhere();
    MEET_RIVAL(); // HERE
}

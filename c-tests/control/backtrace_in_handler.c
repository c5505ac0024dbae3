// A crash handler's backtrace leads through the signal frame to the faulting code and its caller.
// expect: race
// variable: contested
// not-tsan: its own frames are in the way
#include <execinfo.h>

#include "signals.h"

extern const char trapping[];
void *volatile caller;

HANDLER(on_trap) {
    void *frames[32];
    int depth = backtrace(frames, 32), at = 0;
    while (at < depth && frames[at] != trapping)
        at++;
    CHECK(at + 1 < depth && frames[at + 1] == caller);
    SAVED(RIP) += 2;
}

NOINLINE void crash(void) {
    caller = __builtin_return_address(0);
    __asm__ volatile("trapping: ud2" : : : "memory");
}

int main(void) {
    start_rival();
    handle(SIGILL, on_trap, 0);
    crash();
    MEET_RIVAL(); // HERE
}

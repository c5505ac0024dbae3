// A handler skips the instruction that trapped and supplies its result.
// expect: race
// variable: contested
// each: illegal divide null_load breakpoint
#include "signals.h"

#define illegal "ud2"
#define divide "div %%r11"
#define null_load "mov (%%r11), %%r10"
#define breakpoint "int3"

extern const char trapping[], following[];

HANDLER(emulate) {
    CHECK(SAVED(RIP) == (greg_t)(number == SIGTRAP ? following : trapping));
    if (number == SIGILL || number == SIGFPE)
        CHECK(info->si_addr == trapping);
    SAVED(RIP) = (greg_t)following;
    SAVED(R10) = 30;
    SAVED(R11) = 12;
}

int main(void) {
    start_rival();
    const int traps[] = {SIGILL, SIGFPE, SIGSEGV, SIGTRAP};
    for (int i = 0; i < 4; i++)
        handle(traps[i], emulate, 0);
    long result;
    __asm__ volatile("xor %%r11d, %%r11d\n"
                     "trapping: " EACH "\n"
                     "following: lea (%%r10, %%r11), %0"
                     : "=b"(result)
                     :
                     : "rax", "rdx", "r10", "r11", "memory", "cc");
    MEET_RIVAL(); // HERE
    CHECK(result == 42);
}

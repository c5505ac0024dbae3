// A SEGV handler sees the original address, registers and flags, and the store is then retried.
// expect: race
// variable: contested
#include <sys/mman.h>

#include "signals.h"

_Alignas(4096) long page[512];
extern const char faulting_store[];
volatile int faults;

HANDLER(repair) {
    CHECK(info->si_addr == &page[1] && SAVED(RIP) == (greg_t)faulting_store);
    CHECK(SAVED(R10) == (greg_t)page && SAVED(R11) == 1111 && SAVED(RAX) == 1);
    CHECK(SAVED(RSP) == SAVED(RCX) && SAVED(EFL) & 1);
    OK(mprotect(page, sizeof page, PROT_READ | PROT_WRITE));
    faults++;
}

int main(void) {
    start_rival();
    handle(SIGSEGV, repair, 0);
    OK(mprotect(page, sizeof page, PROT_NONE));
    __asm__ volatile("mov %0, %%r10; mov $1111, %%r11; mov $1, %%eax; mov %%rsp, %%rcx; stc\n"
                     "faulting_store: adc %%r11, (%%r10, %%rax, 8)"
                     :
                     : "r"(page)
                     : "rax", "rcx", "r10", "r11", "memory", "cc");
    MEET_RIVAL(); // HERE
    CHECK(page[1] == 1112 && faults == 1);
}

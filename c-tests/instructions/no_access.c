// These have a memory operand but touch nothing. The faulty program's plain load does.
// expect: race
#include "test.h"

long word;

static void writer(void) {
    word = 1; // HERE
}

static void bystander(void) {
    __asm__ volatile("lea (%0), %%rax; nopl (%0); prefetcht0 (%0);"
                     "mov %0, %%rdi; xor %%ecx, %%ecx; rep stosb"
                     :
                     : "b"(&word)
                     : "rax", "rcx", "rdi", "memory", "cc");
    if (FAULTY)
        USE(word); // HERE
}

int main(void) { in_turn(writer, bystander); }

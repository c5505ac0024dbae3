// When shadow memory reaches its share of the address space, Eraser says so, the program goes on,
// and memory that was in use before is still checked. The twin stays within the share.
// expect: race
// variable: contested
// stderr: out of address space for shadow memory
// wrapper: prlimit --as=4294967296
// not-tsan: it does not start under this limit
#include "rival.h"

enum { STRIDE = 2 << 20, COUNT = FAULTY ? 256 : 2 };

int main(void) {
    start_rival();
    volatile char *block = malloc((long)STRIDE * COUNT);
    CHECK(block);
    for (long index = 0; index < COUNT; index++)
        block[index * STRIDE] = 1;
    for (long index = 0; index < COUNT; index++)
        CHECK(block[index * STRIDE] == 1);
    MEET_RIVAL(); // HERE
}

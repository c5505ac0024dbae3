// An instruction that cannot be translated runs natively, and checking resumes at the next lock.
// expect: race
// variable: contested
// stderr: cannot translate the code at
// stderr: it uses a segment register that the detector needs
// not-tsan: it translates nothing
#include "rival.h"

MUTEX(unrelated);

int main(void) {
    start_rival();
    // `lea` accesses nothing, so the prefix has no effect on the result.
    long sum = 40;
    if (FAULTY)
        __asm__ volatile(".byte 0x65; lea 2(%0), %0" : "+r"(sum));
    else
        __asm__ volatile("lea 2(%0), %0" : "+r"(sum));
    CHECK(sum == 42);
    LOCK(unrelated);
    UNLOCK(unrelated);
    MEET_RIVAL(); // HERE
}

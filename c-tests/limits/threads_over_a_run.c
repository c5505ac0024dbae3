// After a hundred thousand threads, a write from before them all is still remembered.
// expect: race
// variable: contested
// not-tsan: it forgets old accesses
#include "rival.h"

enum { THREADS = 100000 };
int runs;

static void count(void) { runs++; }

static void last(void) {
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    // On one processor, a create and a join need no wake-up across cores.
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    OK(sched_setaffinity(0, sizeof one, &one));
    for (int i = 0; i < THREADS; i++)
        join(spawn(count));
    CHECK(runs == THREADS);
    join(spawn(last));
}

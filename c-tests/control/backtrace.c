// backtrace() gives the same addresses before and after the first thread starts.
// expect: race
// variable: contested
#include <execinfo.h>

#include "rival.h"

struct trace {
    void *frames[32], *return_address;
    int depth;
} traces[2];
volatile int rounds = 2;

NOINLINE void inner(struct trace *trace) {
    trace->depth = backtrace(trace->frames, 32);
    trace->return_address = __builtin_return_address(0);
}

NOINLINE void outer(struct trace *trace) { inner(trace); }

int main(void) {
    for (volatile int round = 0; round < rounds; round++) {
        outer(&traces[round]);
        start_rival();
    }
    CHECK(traces[0].depth >= 4 && traces[0].depth == traces[1].depth);
    OK(memcmp(traces[0].frames, traces[1].frames, sizeof traces[0].frames));
    CHECK(traces[0].return_address == traces[1].return_address);
    MEET_RIVAL(); // HERE
}

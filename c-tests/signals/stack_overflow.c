// A thread overflows its stack, and its handler jumps out.
// expect: race
// variable: contested
// not-tsan: it overflows inside its own runtime
#include <setjmp.h>

#include "signals.h"

char alternate[1 << 16];
sigjmp_buf recovery;

HANDLER(on_overflow) { siglongjmp(recovery, 1); }

static NOINLINE void descend(long depth) {
    char frame[1000];
    frame[0] = 1;
    USE(frame);
    if (depth >= 0)
        descend(depth + 1);
}

static void worker(void) {
    OK(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL));
    if (sigsetjmp(recovery, 1) == 0)
        descend(0);
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    handle(SIGSEGV, on_overflow, SA_ONSTACK);
    join(spawn(worker));
}

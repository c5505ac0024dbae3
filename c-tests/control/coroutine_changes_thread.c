// A coroutine that one thread suspends and another resumes acts as the second thread.
// expect: race
// variable: contested
// json: /accesses/0/thread = 3
// not-tsan: it needs fibers annotated
#include <ucontext.h>

#include "rival.h"

ucontext_t host, coroutine;
char stack[1 << 16];

static void traveller(void) {
    pid_t origin = gettid();
    OK(swapcontext(&coroutine, &host));
    MEET_RIVAL(); // HERE
    CHECK(gettid() != origin);
}

static void resume(void) { OK(swapcontext(&host, &coroutine)); }

int main(void) {
    start_rival();
    OK(getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &host;
    makecontext(&coroutine, traveller, 0);
    join(spawn(resume));
    join(spawn(resume));
}

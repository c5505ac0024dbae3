// A ucontext coroutine yields many times and then returns through its link.
// expect: race
// variable: contested
// not-tsan: it needs fibers annotated
#include <ucontext.h>

#include "rival.h"

ucontext_t caller, coroutine;
char stack[1 << 16];
int yielded;

static void generate(int count) {
    for (int i = 1; i <= count; i++) {
        yielded = i;
        OK(swapcontext(&coroutine, &caller));
    }
    MEET_RIVAL(); // HERE
    yielded = 0;
}

int main(void) {
    start_rival();
    OK(getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, (task)generate, 1, 1000);
    for (int i = 1; i <= 1001; i++) {
        OK(swapcontext(&caller, &coroutine));
        CHECK(yielded == i % 1001);
    }
}

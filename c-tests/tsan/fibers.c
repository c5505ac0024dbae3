// Two fibers on one thread race unless the switch between them orders.
// expect: race
// variable: data
// routes: gcc clang
#include <sanitizer/tsan_interface.h>
#include <ucontext.h>

#include "test.h"

static ucontext_t home, away;
static char stack[1 << 18];
static void *home_fiber;
int data;

static void visit(void) {
    data = 2; // HERE
    __tsan_switch_to_fiber(home_fiber, 0);
    setcontext(&home);
}

int main(void) {
    OK(getcontext(&away));
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&away, visit, 0);
    home_fiber = __tsan_get_current_fiber();
    void *fiber = __tsan_create_fiber(0);
    data = 1; // HERE
    __tsan_switch_to_fiber(fiber, FAULTY ? __tsan_switch_to_fiber_no_sync : 0);
    OK(swapcontext(&home, &away));
    __tsan_destroy_fiber(fiber);
    CHECK(data == 2);
}

// Checking goes on after a jump out of deep frames, which leave the stack.
// expect: race
// json: /accesses/0/stack/0/function = "after_jump"
// json: /accesses/0/stack/1/function = "jumper"
// each: longjmp _longjmp siglongjmp
#include <setjmp.h>

#include "rival.h"

jmp_buf landing;

static NOINLINE void descend(int depth) {
    if (depth == 0)
        EACH(landing, 7);
    if (depth > 0)
        descend(depth - 1);
}

NOINLINE void after_jump(void) {
    MEET_RIVAL(); // HERE
}

static void jumper(void) {
    for (volatile int round = 0; round < 1000; round++)
        if (setjmp(landing) != 7)
            descend(20);
    after_jump(); // HERE
}

int main(void) {
    start_rival();
    join(spawn(jumper));
}

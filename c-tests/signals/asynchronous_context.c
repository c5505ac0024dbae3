// Wherever a signal lands in a loop, the handler sees an original address and original registers.
// expect: race
// variable: contested
// not-tsan: it holds signals back until the next call
#include "signals.h"

enum { SIGNALS = 500 };
extern const char loop_start[], loop_end[];
int looping, stop;
long cells[64];

HANDLER(inspect) {
    CHECK(SAVED(RIP) >= (greg_t)loop_start && SAVED(RIP) < (greg_t)loop_end);
    CHECK(SAVED(R10) == 1010 && SAVED(R11) == 1111 && SAVED(RBX) == (greg_t)cells);
    reach_step(hidden_load(&current_step) + 1);
}

static void spinner(void) {
    __asm__ volatile("sub %%fs:0, %0; sub %%fs:0, %1; mov $1010, %%r10; mov $1111, %%r11\n"
                     "loop_start: movl $1, %%fs:(%0); inc %%eax; and $63, %%eax\n"
                     "add %%r10, (%2, %%rax, 8); sub %%r11, (%2); cmpl $0, %%fs:(%1)\n"
                     "je loop_start\n"
                     "loop_end:"
                     : "+S"((int *){&looping}), "+D"((int *){&stop})
                     : "b"(cells)
                     : "rax", "r10", "r11", "memory", "cc");
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    handle(SIGUSR1, inspect, 0);
    pthread_t thread = spawn(spinner);
    for (int sent = 1; sent <= SIGNALS; sent++) {
        hidden_store(&looping, 0);
        while (!hidden_load(&looping))
            usleep(1);
        OK(pthread_kill(thread, SIGUSR1));
        while (hidden_load(&current_step) < sent)
            usleep(1);
    }
    hidden_store(&stop, 1);
    join(thread);
}

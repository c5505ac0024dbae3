// Asynchronous cancellation unwinds out of a loop that makes no call.
// expect: race
// variable: contested
// not-tsan: it does not support asynchronous cancellation
#include "rival.h"

volatile long spins;

static void clean_up(void *unused UNUSED) {
    MEET_RIVAL(); // HERE
}

static void victim(void) {
    pthread_cleanup_push(clean_up, NULL);
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    for (;;)
        if (++spins == 1000)
            reach_step(1);
    pthread_cleanup_pop(0);
}

int main(void) {
    start_rival();
    pthread_t thread = spawn(victim);
    await_step(1);
    OK(pthread_cancel(thread));
    void *value;
    OK(pthread_join(thread, &value));
    CHECK(value == PTHREAD_CANCELED);
}

// A barrier is destroyed while a thread waits at it. The twin completes the round first.
// expect: misuse
// findings: 1
// stderr: destroys a barrier while another waits on it
// faulty-options: halt_on_error=1
// races-off: too
// not-tsan: it does not look for this
#include "asleep.h"

pthread_barrier_t barrier;
int waiter_id;

static void waiter(void) {
    hidden_store(&waiter_id, gettid());
    USE(pthread_barrier_wait(&barrier)); // HERE
}

int main(void) {
    OK(pthread_barrier_init(&barrier, NULL, 2));
    pthread_t thread = spawn(waiter);
    await_asleep(&waiter_id);
    if (!FAULTY)
        pthread_barrier_wait(&barrier);
    OK(pthread_barrier_destroy(&barrier)); // HERE
    join(thread);
}

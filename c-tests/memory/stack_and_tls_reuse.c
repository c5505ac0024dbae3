// A thread that inherits the stack and TLS of a detached thread does not inherit their history.
// expect: race
// variable: runs
// matrix: yes
#include "test.h"

MUTEX(lock);
__thread int per_thread[16];
int runs, thread_id;

static NOINLINE void fill(int *numbers) {
    for (int i = 0; i < 16; i++)
        numbers[i] = i;
    USE(numbers);
}

static void worker(void) {
    int local[16];
    fill(local);
    fill(per_thread);
    TWIN_LOCK(lock);
    runs++; // HERE
    TWIN_UNLOCK(lock);
    hidden_store(&thread_id, gettid());
}

int main(void) {
    for (int i = 0; i < 4; i++) {
        hidden_store(&thread_id, 0);
        OK(pthread_detach(spawn(worker)));
        hidden_wait(&thread_id, 1);
        while (tgkill(getpid(), hidden_load(&thread_id), 0) == 0)
            sched_yield();
    }
}

// A C11 condition variable orders its waiter.
// expect: race
// variable: payload
// not-tsan: it does not know C11 threads
#include <threads.h>

#include "handoff.h"

mtx_t lock;
cnd_t changed;
int ready;

static void announce(void) {
    OK(mtx_lock(&lock));
    ready = 1;
    OK(cnd_signal(&changed));
    OK(mtx_unlock(&lock));
}

static int producer(void *unused UNUSED) {
    PUBLISH(announce()); // HERE
    thrd_exit(0);
}

int main(void) {
    OK(mtx_init(&lock, mtx_plain) | cnd_init(&changed));
    thrd_t thread;
    OK(mtx_lock(&lock));
    OK(thrd_create(&thread, producer, NULL));
    while (!ready)
        OK(cnd_wait(&changed, &lock));
    OK(mtx_unlock(&lock));
    CONSUME(); // HERE
    OK(thrd_join(thread, NULL));
}

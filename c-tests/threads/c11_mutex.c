// C11 threads and mutexes, which libc builds without calling the pthread names.
// expect: race
// variable: total
// each: mtx_lock mtx_trylock timed_lock
// not-tsan: it does not know C11 threads
#include <threads.h>

#include "test.h"

mtx_t lock;
int total;

int timed_lock(mtx_t *mutex) { return mtx_timedlock(mutex, &(struct timespec){0}); }

static int add(void *turn) {
    await_step((intptr_t)turn);
    CHECK(FAULTY || EACH(&lock) == thrd_success);
    total++; // HERE
    CHECK(FAULTY || mtx_unlock(&lock) == thrd_success);
    reach_step(1);
    return -5;
}

int main(void) {
    OK(mtx_init(&lock, mtx_timed));
    thrd_t threads[2];
    for (intptr_t i = 0; i < 2; i++)
        OK(thrd_create(&threads[i], add, (void *)i));
    for (int i = 0, result; i < 2; i++)
        CHECK(thrd_join(threads[i], &result) == thrd_success && result == -5);
    CHECK(total == 2);
    mtx_destroy(&lock);
}

// Jobs pass into a GThreadPool, and their results are safe once it has been freed.
// expect: race
// variable: contested
// packages: glib-2.0
// not-tsan: it does not see inside GLib
#include <glib.h>

#include "rival.h"

enum { JOBS = 100 };
int numbers[JOBS];

static void square(void *job, void *unused UNUSED) {
    int *number = job;
    *number *= *number;
    if (number == &numbers[JOBS - 1])
        MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    GThreadPool *pool = g_thread_pool_new(square, NULL, 3, TRUE, NULL);
    for (int i = 0; i < JOBS; i++) {
        numbers[i] = i;
        CHECK(g_thread_pool_push(pool, &numbers[i], NULL));
    }
    g_thread_pool_free(pool, FALSE, TRUE);
    for (int i = 0; i < JOBS; i++)
        CHECK(numbers[i] == i * i);
}

// The parent reads a local that it lent to a thread, before the join.
// expect: race
// json: /memory/region = "stack"
// matrix: yes
#include "test.h"

static void *answer(void *result) {
    *(int *)result = 42; // HERE
    reach_step(1);
    return NULL;
}

int main(void) {
    int result = 0;
    pthread_t thread;
    OK(pthread_create(&thread, NULL, answer, &result));
    await_step(1);
    if (!FAULTY)
        join(thread);
    CHECK(result == 42); // HERE
    if (FAULTY)
        join(thread);
}

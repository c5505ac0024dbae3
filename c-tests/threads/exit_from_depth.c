// pthread_exit runs the cleanup handlers under checking, and its value reaches the joiner.
// expect: race
// variable: contested
#include "rival.h"

int cleaned;

static void clean_up(void *unused UNUSED) {
    MEET_RIVAL(); // HERE
    cleaned = 1;
}

static NOINLINE void descend(int depth) {
    if (depth == 0)
        pthread_exit(&cleaned);
    if (depth > 0)
        descend(depth - 1);
}

static void worker(void) {
    pthread_cleanup_push(clean_up, NULL);
    descend(10);
    pthread_cleanup_pop(0);
}

int main(void) {
    start_rival();
    void *value;
    OK(pthread_join(spawn(worker), &value));
    CHECK(value == &cleaned && cleaned);
}

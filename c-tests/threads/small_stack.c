// A race is found and reported on the smallest stack that a thread can have.
// expect: race
// variable: contested
#include <limits.h>

#include "rival.h"

static void *worker(void *unused) {
    char ballast[4096];
    memset(ballast, 1, sizeof ballast);
    USE(ballast);
    MEET_RIVAL(); // HERE
    return unused;
}

int main(void) {
    start_rival();
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN));
    pthread_t thread;
    OK(pthread_create(&thread, &attributes, worker, NULL));
    join(thread);
}

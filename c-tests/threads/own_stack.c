// A thread runs on the stack that its creator gave it.
// expect: race
// variable: contested
#include "rival.h"

enum { SIZE = 1 << 21 };

static void *worker(void *stack) {
    char local;
    CHECK((uintptr_t)&local - (uintptr_t)stack < SIZE);
    MEET_RIVAL(); // HERE
    return NULL;
}

int main(void) {
    start_rival();
    void *stack = aligned_alloc(4096, SIZE);
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstack(&attributes, stack, SIZE));
    pthread_t thread;
    OK(pthread_create(&thread, &attributes, worker, stack));
    join(thread);
    free(stack);
}

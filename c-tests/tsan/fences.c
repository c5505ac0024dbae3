// Fences order through a relaxed flag. The faulty program has one on the wrong side of it.
// expect: race
// variable: data
// routes: gcc clang
// each: 0 1
#include "test.h"

#ifndef __clang__
#pragma GCC diagnostic ignored "-Wtsan"
#endif

int data, flag;

static void send(void) {
    __atomic_thread_fence(__ATOMIC_RELEASE);
    data = 1; // HERE
    if (!(FAULTY && EACH))
        __atomic_thread_fence(__ATOMIC_RELEASE);
    __atomic_store_n(&flag, 1, __ATOMIC_RELAXED);
}

static void receive(void) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    CHECK(__atomic_load_n(&flag, __ATOMIC_RELAXED));
    if (!(FAULTY && !EACH))
        __atomic_thread_fence(__ATOMIC_ACQUIRE);
    USE(data); // HERE
}

int main(void) { in_turn(send, receive); }

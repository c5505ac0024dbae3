// Atomics in code that was not instrumented pair with instrumented ones, in both directions.
// expect: race
// variable: payload
// routes: gcc clang
// each: 0 1 2 3
#include "handoff.h"

int flag;

NOINLINE static void stock_send(void) {
    if (EACH == 0)
        __asm__ volatile("lock incl %0" : "+m"(flag) : : "memory");
    else
        __asm__ volatile("movl $1, %0" : "=m"(flag) : : "memory");
}

NOINLINE static int stock_receive(void) {
    int value = 0;
    if (EACH == 2)
        __asm__ volatile("lock xadd %0, %1" : "+r"(value), "+m"(flag) : : "memory");
    else
        __asm__ volatile("movl %1, %0" : "=r"(value) : "m"(flag) : "memory");
    return value;
}

static void send(void) {
    PUBLISH(EACH < 2 ? stock_send() : __atomic_store_n(&flag, 1, __ATOMIC_RELEASE)); // HERE
}

static void receive(void) {
    CHECK(EACH < 2 ? __atomic_load_n(&flag, __ATOMIC_ACQUIRE) : stock_receive());
    CONSUME(); // HERE
}

int main(void) { in_turn(send, receive); }

// A flag orders only if its store releases and its load acquires.
// expect: race
// variable: data
// routes: gcc clang gcc-preload
// each: 0 1
#include "test.h"

int data, flag;

static void send(void) {
    data = 1; // HERE
    __atomic_store_n(&flag, 1, FAULTY && EACH ? __ATOMIC_RELAXED : __ATOMIC_RELEASE);
}

static void receive(void) {
    CHECK(__atomic_load_n(&flag, FAULTY && !EACH ? __ATOMIC_RELAXED : __ATOMIC_ACQUIRE));
    USE(data); // HERE
}

int main(void) { in_turn(send, receive); }

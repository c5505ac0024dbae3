// An atomic access races with a plain one.
// expect: race
// variable: word
// routes: gcc clang
#include "test.h"

int word;

static void update(void) {
    __atomic_fetch_add(&word, 1, __ATOMIC_SEQ_CST); // HERE
}

static void look(void) {
    USE(FAULTY ? word : __atomic_load_n(&word, __ATOMIC_RELAXED)); // HERE
}

int main(void) { in_turn(update, look); }

// A release store and an acquire load are plain moves, known only from debug information.
// expect: race
// variable: payload
// matrix: yes
// recorded: yes
#include <stdatomic.h>

#include "handoff.h"

atomic_int ready;

static void producer(void) {
    PUBLISH(atomic_store_explicit(&ready, 1, memory_order_release)); // HERE
}

static void consumer(void) {
    CHECK(atomic_load_explicit(&ready, memory_order_acquire));
    CONSUME(); // HERE
}

int main(void) { in_turn(producer, consumer); }

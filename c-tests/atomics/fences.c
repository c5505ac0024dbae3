// Relaxed accesses between fences publish.
// expect: race
// variable: payload
// each: memory_order_acq_rel memory_order_seq_cst
// not-tsan: it does not know fences
// recorded: yes
#include <stdatomic.h>

#include "handoff.h"

atomic_int ready;

static void announce(void) {
    atomic_thread_fence(EACH);
    atomic_store_explicit(&ready, 1, memory_order_relaxed);
}

static void producer(void) {
    PUBLISH(announce()); // HERE
}

static void consumer(void) {
    while (!atomic_load_explicit(&ready, memory_order_relaxed))
        sched_yield();
    atomic_thread_fence(EACH);
    CONSUME(); // HERE
}

int main(void) { together(producer, consumer); }

// Each locked instruction publishes what came before it.
// expect: race
// variable: payload
// each: by_exchange by_add by_fetch_add by_or by_compare_exchange by_sequential_store
#include <stdatomic.h>

#include "handoff.h"

atomic_int flag;

void by_exchange(void) { USE(atomic_exchange(&flag, 1)); }
void by_add(void) { flag++; }
void by_fetch_add(void) { USE(atomic_fetch_add(&flag, 1)); }
void by_or(void) { flag |= 1; }
void by_compare_exchange(void) { CHECK(atomic_compare_exchange_strong(&flag, &(int){0}, 1)); }
void by_sequential_store(void) { flag = 1; }

static void producer(void) {
    PUBLISH(EACH()); // HERE
}

static void consumer(void) {
    CHECK(flag == 1);
    CONSUME(); // HERE
}

int main(void) { in_turn(producer, consumer); }

// A std::atomic with no symbol is known by the frames inlined from its methods.
// expect: race
// variable: payload
#include <atomic>

#include "handoff.h"

auto *ready = new std::atomic<bool>;

static void producer() {
    PUBLISH(ready->store(true, std::memory_order_release)); // HERE
}

static void consumer() {
    CHECK(ready->load(std::memory_order_acquire));
    CONSUME(); // HERE
}

int main() { in_turn(producer, consumer); }

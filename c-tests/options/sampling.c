// Sampling finds a race in cold code after hot code, and a hot spin lock still orders.
// expect: race
// variable: cold
// options: sample=1
#include "test.h"

int spin_lock, cold;
volatile long hot;

static void lock(void) {
    while (__atomic_exchange_n(&spin_lock, 1, __ATOMIC_ACQUIRE))
        sched_yield();
}

static void unlock(void) { __atomic_store_n(&spin_lock, 0, __ATOMIC_RELEASE); }

static void work(void) {
    for (int i = 0; i < 200000; i++) {
        lock();
        hot++;
        unlock();
    }
    if (!FAULTY)
        lock();
    cold++; // HERE
    if (!FAULTY)
        unlock();
}

static void first(void) {
    work();
    reach_step(1);
}

static void second(void) {
    await_step(1);
    work();
}

int main(void) { together(first, second); }

// Each way of taking a read-write lock is known as reading or as writing.
// expect: race
// variable: guarded
// each: try_it timed clocked
// not-tsan: it does not intercept the clock variants
#include "test.h"

#define IN_MODE(way, ...) \
    (FAULTY ? pthread_rwlock_##way##rdlock : pthread_rwlock_##way##wrlock)(__VA_ARGS__)

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
int guarded;
const struct timespec long_ago;

int try_it(void) { return IN_MODE(try, &lock); }
int timed(void) { return IN_MODE(timed, &lock, &long_ago); }
int clocked(void) { return IN_MODE(clock, &lock, CLOCK_MONOTONIC, &long_ago); }

static void update(void) {
    OK(EACH());
    guarded++; // HERE
    OK(pthread_rwlock_unlock(&lock));
}

int main(void) { in_turn(update, update); }

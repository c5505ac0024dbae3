// Every round of key destructors is checked, and comes before the join.
// expect: race
// variable: contested
#include "rival.h"

pthread_key_t key;
int rounds;

static void destroy(void *value) {
    if (++rounds < 3)
        OK(pthread_setspecific(key, value));
    else
        MEET_RIVAL(); // HERE
}

static void worker(void) { OK(pthread_setspecific(key, &key)); }

int main(void) {
    start_rival();
    OK(pthread_key_create(&key, destroy));
    join(spawn(worker));
    CHECK(rounds == 3);
}

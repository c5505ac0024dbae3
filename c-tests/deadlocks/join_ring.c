// Three threads join each other in a ring.
// expect: deadlock
// json: /edges/2/waits_for ~ to end
// races-off: too
#include "test.h"

pthread_t first;

static void last(void) {
    if (FAULTY)
        OK(pthread_join(first, NULL)); // HERE
}

static void middle(void) { OK(pthread_join(spawn(last), NULL)); } // HERE

int main(void) {
    first = pthread_self();
    OK(pthread_join(spawn(middle), NULL)); // HERE
}

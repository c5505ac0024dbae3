// Threads swap cells each round, which takes two barriers a round.
// expect: race
// matrix: yes
#include "test.h"

pthread_barrier_t barrier;
int cells[2], rounds_read[2];

static void exchange(int own) {
    for (int round = 0; round < 20; round++) {
        cells[own] = round; // HERE
        pthread_barrier_wait(&barrier);
        USE(cells[!own]); // HERE
        hidden_store(&rounds_read[own], round + 1);
        hidden_wait(&rounds_read[!own], round + 1);
        if (!FAULTY)
            pthread_barrier_wait(&barrier);
    }
}

static void left(void) { exchange(0); }
static void right(void) { exchange(1); }

int main(void) {
    OK(pthread_barrier_init(&barrier, NULL, 2));
    together(left, right);
    OK(pthread_barrier_destroy(&barrier));
}

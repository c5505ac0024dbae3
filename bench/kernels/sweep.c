// Array sweeps between barriers: a stencil on a ring, which conserves the sum of its cells.
#include "workload.h"

enum { CELLS = 1 << 19, SHARE = CELLS / WORKERS, ROUNDS = 1200 };

// The two outermost cells mirror the opposite ends of the ring.
static uint64_t grids[2][CELLS + 2];
static pthread_barrier_t barrier;

static uint64_t work(int index) {
    for (int round = 0; round < ROUNDS; round++) {
        const uint64_t *from = grids[round % 2];
        uint64_t *to = grids[(round + 1) % 2];
        int overrun = PLANTED && index == 0 && round == ROUNDS / 2;
        for (int i = 1 + index * SHARE; i <= (index + 1) * SHARE + overrun; i++)
            to[i] = from[i - 1] - from[i] + from[i + 1]; // HERE
        if (index == 0)
            to[CELLS + 1] = to[1];
        if (index == WORKERS - 1)
            to[0] = to[CELLS];
        pthread_barrier_wait(&barrier);
    }
    uint64_t sum = 0;
    for (int i = 1; i <= SHARE; i++)
        sum += grids[ROUNDS % 2][index * SHARE + i];
    return sum;
}

int main(void) {
    uint64_t random = 1, sum = 0;
    for (int i = 1; i <= CELLS; i++)
        sum += grids[0][i] = next_random(&random);
    grids[0][0] = grids[0][CELLS];
    grids[0][CELLS + 1] = grids[0][1];
    pthread_barrier_init(&barrier, NULL, WORKERS);
    return finish(run_workers(work), sum);
}

// Runs for longer on the same data: N rounds of allocating, filling, locking and freeing.
#include "workload.h"

enum { WORDS = 64 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint64_t rounds, *latest, total;

static uint64_t work(int index) {
    for (uint64_t round = 0; round < rounds; round++) {
        uint64_t *block = malloc(WORDS * sizeof *block);
        for (int i = 0; i < WORDS; i++)
            block[i] = i + index;
        pthread_mutex_lock(&mutex);
        uint64_t *previous = latest;
        latest = block;
        total += block[1] - block[0];
        pthread_mutex_unlock(&mutex);
        free(previous);
    }
    return rounds;
}

int main(int count, char **arguments) {
    CHECK(count == 2 && (rounds = atol(arguments[1])));
    uint64_t expected = run_workers(work);
    return finish(total, expected);
}

// Starts N threads over the run, two at a time.
#include "workload.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint64_t visits[WORKERS];

static uint64_t work(int index) {
    pthread_mutex_lock(&mutex);
    visits[index]++;
    pthread_mutex_unlock(&mutex);
    return 1;
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    uint64_t started = 0, threads = atol(arguments[1]);
    while (started < threads)
        started += run_workers(work);
    return finish(visits[0] + visits[1], started);
}

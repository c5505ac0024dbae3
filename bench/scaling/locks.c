// Makes N locks, and takes each together with its successor, which adds N lock-order edges.
#include "workload.h"

static struct account {
    pthread_mutex_t mutex;
    uint64_t balance;
} *accounts;
static long locks;

static uint64_t work(int index) {
    for (long i = index; i + 1 < locks; i += WORKERS) {
        struct account *from = &accounts[i], *to = from + 1;
        pthread_mutex_lock(&from->mutex);
        pthread_mutex_lock(&to->mutex);
        from->balance++;
        to->balance++;
        pthread_mutex_unlock(&to->mutex);
        pthread_mutex_unlock(&from->mutex);
    }
    return 0;
}

int main(int count, char **arguments) {
    CHECK(count == 2 && (locks = atol(arguments[1])));
    accounts = calloc(locks, sizeof *accounts);
    for (long i = 0; i < locks; i++)
        pthread_mutex_init(&accounts[i].mutex, NULL);
    uint64_t total = run_workers(work);
    for (long i = 0; i < locks; i++) {
        total += accounts[i].balance;
        pthread_mutex_destroy(&accounts[i].mutex);
    }
    return finish(total, 2 * (locks - 1));
}

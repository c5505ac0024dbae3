// Keeps N megabytes of small blocks alive, written once and read once.
#include "workload.h"

enum { WORDS = 127 };

struct block {
    struct block *next;
    uint64_t words[WORDS];
};

static uint64_t blocks_each;
static pthread_barrier_t all_allocated;

static uint64_t work(int index) {
    struct block *list = NULL;
    for (uint64_t n = 0; n < blocks_each; n++) {
        struct block *block = malloc(sizeof *block);
        block->next = list;
        for (int i = 0; i < WORDS; i++)
            block->words[i] = index + 1;
        list = block;
    }
    pthread_barrier_wait(&all_allocated);
    uint64_t sum = 0;
    for (struct block *next; list; list = next) {
        for (int i = 0; i < WORDS; i++)
            sum += list->words[i];
        next = list->next;
        free(list);
    }
    return sum / (index + 1);
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    blocks_each = (atol(arguments[1]) << 20) / sizeof(struct block) / WORKERS;
    pthread_barrier_init(&all_allocated, NULL, WORKERS);
    return finish(run_workers(work), blocks_each * WORDS * WORKERS);
}

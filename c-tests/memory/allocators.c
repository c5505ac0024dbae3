// Each allocator's block is known, with its size and the place that asked for it.
// expect: race
// json: /memory/region = "heap"
// json: /memory/offset = 100
// each: by_malloc by_calloc by_realloc by_reallocarray by_aligned_alloc by_posix_memalign
// each: by_memalign by_valloc by_pvalloc
#include <malloc.h>

#include "test.h"

enum { SIZE = 256 };
char *block;

void *by_malloc(void) { return malloc(SIZE); }
void *by_calloc(void) { return calloc(4, SIZE / 4); }
void *by_realloc(void) { return realloc(malloc(8), SIZE); }
void *by_reallocarray(void) { return reallocarray(malloc(8), 4, SIZE / 4); }
void *by_aligned_alloc(void) { return aligned_alloc(64, SIZE); }
void *by_memalign(void) { return memalign(64, SIZE); }
void *by_valloc(void) { return valloc(SIZE); }
void *by_pvalloc(void) { return pvalloc(SIZE); }

void *by_posix_memalign(void) {
    void *result;
    OK(posix_memalign(&result, 64, SIZE));
    return result;
}

static void first(void) {
    block[100] = 1; // HERE
}

static void second(void) {
    block[FAULTY ? 100 : 101] = 2; // HERE
}

int main(void) {
    block = EACH(); // HERE
    CHECK(malloc_usable_size(block) >= SIZE);
    in_turn(first, second);
    free(block);
}

// A new mapping at an old address has no history.
// expect: race
// each: unmap_and_map map_over move_over
// not-tsan: it keeps history across mremap
#include <sys/mman.h>

#include "test.h"

enum { SIZE = 8192 };
char *pages;

static char *map(void *address, int flags) {
    flags |= MAP_PRIVATE | MAP_ANONYMOUS;
    char *result = mmap(address, SIZE, PROT_READ | PROT_WRITE, flags, -1, 0);
    CHECK(result != MAP_FAILED);
    return result;
}

void unmap_and_map(void) {
    OK(munmap(pages, SIZE));
    CHECK(map(pages, MAP_FIXED_NOREPLACE) == pages);
}

void map_over(void) { map(pages, MAP_FIXED); }

void move_over(void) {
    CHECK(mremap(map(NULL, 0), SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, pages) == pages);
}

static void first(void) {
    pages[5000] = 1; // HERE
    if (!FAULTY)
        EACH();
}

static void second(void) {
    pages[5000] = 2; // HERE
}

int main(void) {
    pages = map(NULL, 0);
    in_turn(first, second);
}

// Anonymous mappings are checked like any other memory.
// expect: race
// matrix: yes
#include <sys/mman.h>

#include "test.h"

char *pages;

static void first(void) {
    pages[5000] = 1; // HERE
}

static void second(void) {
    pages[FAULTY ? 5000 : 5001] = 2; // HERE
}

int main(void) {
    pages = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED);
    in_turn(first, second);
}

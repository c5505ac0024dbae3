// A program with ThreadSanitizer's runtime inside still runs, and is told how to relink.
// expect: none
// routes: gcc-preload
// flags: -static-libtsan -rdynamic
// stderr: -fno-sanitize-link-runtime
// twin-stderr: -fno-sanitize-link-runtime
#include "test.h"

MUTEX(lock);
int total;

static void add(void) {
    LOCK(lock);
    total++;
    UNLOCK(lock);
}

int main(void) {
    together(add, add);
    CHECK(total == 2);
}

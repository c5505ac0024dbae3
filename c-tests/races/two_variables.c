// One race does not hide a second, independent one, and the summary counts both.
// expect: race
// findings: 2
// stderr: eraser: 2 errors (2 data races)
// matrix: yes
#include "test.h"

MUTEX(lock);
volatile int width, height;

static void grow(void) {
    TWIN_LOCK(lock);
    width = 4;  // HERE
    height = 3; // HERE
    TWIN_UNLOCK(lock);
}

static void shrink(void) {
    TWIN_LOCK(lock);
    width = 2;  // HERE
    height = 1; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) { in_turn(grow, shrink); }

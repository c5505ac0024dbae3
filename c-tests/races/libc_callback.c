// A function that libc calls back is checked.
// expect: race
// variable: comparisons
#include "test.h"

MUTEX(lock);
int comparisons;

static int compare(const void *a, const void *b) {
    TWIN_LOCK(lock);
    comparisons++; // HERE
    TWIN_UNLOCK(lock);
    return *(const int *)a - *(const int *)b;
}

static void sort(void) {
    int numbers[] = {3, 1, 2};
    qsort(numbers, 3, sizeof *numbers, compare);
    CHECK(numbers[0] == 1 && numbers[2] == 3);
}

int main(void) { in_turn(sort, sort); }

// A lock that is taken while synchronisation is ignored protects nothing.
// expect: race
// variable: total
// routes: gcc
#include "test.h"

void AnnotateIgnoreSyncBegin(const char *file, int line);
void AnnotateIgnoreSyncEnd(const char *file, int line);

MUTEX(lock);
int total;

static void add(void) {
    AnnotateIgnoreSyncBegin("", 0);
    if (!FAULTY)
        AnnotateIgnoreSyncEnd("", 0);
    LOCK(lock);
    total++; // HERE
    UNLOCK(lock);
}

int main(void) { in_turn(add, add); }

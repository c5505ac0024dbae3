// An annotated lock protects a read in either mode, and a write only in write mode.
// expect: race
// variable: guarded
// routes: binary alone
// matrix: yes
// not-tsan: it does not know the annotations
#include <eraser.h>

#include "test.h"

char lock;
int guarded;

static void reader(void) {
    EraserReadLock(&lock);
    USE(guarded); // HERE
    EraserReadUnlock(&lock);
}

static void writer(void) {
    if (FAULTY) {
        EraserReadLock(&lock);
        guarded = 1; // HERE
        EraserReadUnlock(&lock);
    } else {
        EraserWriteLock(&lock);
        guarded = 1;
        EraserWriteUnlock(&lock);
    }
}

int main(void) { in_turn(reader, writer); }

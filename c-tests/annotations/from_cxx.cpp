// The header works from C++.
// expect: race
// variable: guarded
// routes: binary alone
// not-tsan: it does not know the annotations
#include <eraser.h>

#include "test.h"

struct Guard {
    explicit Guard(void *lock) : lock(lock) { EraserWriteLock(lock); }
    ~Guard() { EraserWriteUnlock(lock); }
    void *lock;
};

char locks[2];
int guarded;

static void update(int which) {
    Guard guard(&locks[which]);
    guarded++; // HERE
}

int main() {
    in_turn([] { update(0); }, [] { update(FAULTY); });
}

// A later write is stale only if the value that was read goes into it.
// expect: atomicity
// options: atomicity=1
// each: argument global computed pointer constant
// matrix: yes
#include "test.h"

enum { argument, global, computed, pointer, constant };

MUTEX(lock);
double level = 1, setting = 3, total;

NOINLINE double twice(double value) { return 2 * value; }

NOINLINE void adjust(double given, const double *source) {
    LOCK(lock);
    double seen = level; // HERE
    UNLOCK(lock);
    CHECK(seen > 0);
    LOCK(lock);
    total += seen;
    double fresh = EACH == argument   ? given
                   : EACH == global   ? setting
                   : EACH == computed ? twice(given)
                   : EACH == pointer  ? *source
                                      : 2.5;
    level = FAULTY ? fresh + twice(seen) : fresh; // HERE
    UNLOCK(lock);
}

static void work(void) { adjust(getpid(), &setting); }

int main(void) { in_turn(work, work); }

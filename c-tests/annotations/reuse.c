// EraserReuse forgets the history of exactly the bytes that it is given.
// expect: race
// routes: binary alone
// matrix: yes
// not-tsan: it does not know the annotations
#include <eraser.h>

#include "test.h"

char pool[64];

static void first_owner(void) {
    pool[20] = 1; // HERE
}

static void second_owner(void) {
    EraserReuse(pool, FAULTY ? 20 : 21);
    pool[20] = 2; // HERE
}

int main(void) { in_turn(first_owner, second_owner); }

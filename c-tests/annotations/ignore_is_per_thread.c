// One thread's ignore region does not cover another.
// expect: race
// variable: total
// not-tsan: it does not know the annotations
#include <eraser.h>

#include "test.h"

MUTEX(lock);
int total;

static void ignoring(void) {
    EraserIgnoreOn();
    reach_step(1);
    await_step(2);
    EraserIgnoreOff();
}

static void add(void) {
    TWIN_LOCK(lock);
    total++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    pthread_t bystander = spawn(ignoring);
    await_step(1);
    in_turn(add, add);
    reach_step(2);
    join(bystander);
}

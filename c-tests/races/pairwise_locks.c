// No one lock covers all three writers, but in the twin every two of them share one.
// expect: race
// variable: value
// matrix: yes
#include "test.h"

MUTEX(red);
MUTEX(green);
MUTEX(blue);
MUTEX(grey);
int value;

static void store(int step, pthread_mutex_t *outer, pthread_mutex_t *inner) {
    await_step(step);
    LOCK(*outer);
    LOCK(*inner);
    value = step; // HERE
    UNLOCK(*inner);
    UNLOCK(*outer);
    reach_step(step + 1);
}

static void first(void) { store(0, &red, &green); }
static void second(void) { store(1, &green, &blue); }
static void third(void) { store(2, &red, FAULTY ? &grey : &blue); }

int main(void) {
    pthread_t last = spawn(third);
    together(first, second);
    join(last);
}

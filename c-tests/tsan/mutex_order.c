// Annotated locks are in the lock-order graph.
// expect: lock-order
// routes: gcc clang
#include "annotated_lock.h"

int a, b;

static void nest(int *outer, int *inner) {
    take(outer);
    take(inner); // HERE
    give(inner);
    give(outer);
}

static void forwards(void) { nest(&a, &b); }
static void backwards(void) { nest(&b, &a); }

int main(void) { in_turn(forwards, FAULTY ? backwards : forwards); }

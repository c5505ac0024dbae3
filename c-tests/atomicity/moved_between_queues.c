// A link that is read under one queue's lock and written under another's has changed hands.
// expect: atomicity
// options: atomicity=1
#include "test.h"

MUTEX(incoming);
MUTEX(outgoing);
long link_field;

static void produce(void) {
    LOCK(incoming);
    link_field = 1;
    UNLOCK(incoming);
}

static void forward(void) {
    LOCK(incoming);
    long seen = link_field; // HERE
    UNLOCK(incoming);
    LOCK(*(FAULTY ? &incoming : &outgoing));
    link_field = seen + 1; // HERE
    UNLOCK(*(FAULTY ? &incoming : &outgoing));
}

int main(void) { in_turn(produce, forward); }

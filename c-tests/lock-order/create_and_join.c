// The two orders are an error, unless create or join puts one before the other.
// expect: lock-order
// twin-expect: lock-order
// twin-severity: note
// twin-json: /reason ~ create and join
// each: created joined siblings
// races-off: too
#include "nest.h"

enum { created, joined, siblings };

MUTEX(a);
MUTEX(b);

static void forwards(void) {
    NEST(a, b); // HERE
    reach_step(1);
}

static void backwards(void) {
    await_step(1);
    NEST(b, a); // HERE
}

int main(void) {
    if (FAULTY) {
        pthread_t child = spawn(EACH == created ? backwards : forwards);
        EACH == created ? forwards() : EACH == joined ? backwards() : join(spawn(backwards));
        join(child);
    } else {
        EACH == created ? forwards() : join(spawn(forwards));
        EACH == joined ? backwards() : join(spawn(backwards));
    }
}

// A new lock at an old lock's address inherits no order.
// expect: lock-order
// each: destroyed initialised overwritten freed
// races-off: too
#include "nest.h"

enum { destroyed, initialised, overwritten, freed };

MUTEX(fixed);
pthread_mutex_t *changing;

static void renew(void) {
    uintptr_t before = (uintptr_t)changing;
    if (EACH == destroyed)
        OK(pthread_mutex_destroy(changing));
    if (EACH == freed) {
        free(changing);
        changing = malloc(sizeof *changing);
        CHECK((uintptr_t)changing == before);
    }
    if (EACH == overwritten || EACH == freed)
        *changing = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    else
        OK(pthread_mutex_init(changing, NULL));
}

static void forwards(void) { NEST(fixed, *changing); } // HERE
static void backwards(void) { NEST(*changing, fixed); } // HERE

int main(void) {
    changing = calloc(1, sizeof *changing);
    if (FAULTY) {
        in_turn(forwards, backwards);
        renew();
    } else {
        join(spawn(forwards));
        renew();
        join(spawn(backwards));
    }
}

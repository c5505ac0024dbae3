// An exit handler sees what its thread did before registering it.
// expect: race
// variable: payload
#include "handoff.h"

static void handler(void) { CONSUME(); } // HERE

static void registrar(void) { PUBLISH(OK(atexit(handler))); } // HERE

int main(void) {
    OK(pthread_detach(spawn(registrar)));
    await_step(1);
}

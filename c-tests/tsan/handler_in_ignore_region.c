// A signal handler's atomics order, even if it interrupts a region where the thread's do not.
// expect: race
// variable: payload
// routes: gcc
#include "handoff.h"

void AnnotateIgnoreSyncBegin(const char *file, int line);

int flag;

static void handler(UNUSED int signal) {
    PUBLISH(__atomic_store_n(&flag, 1, __ATOMIC_RELEASE)); // HERE
}

static void send(void) {
    AnnotateIgnoreSyncBegin("", 0);
    OK(raise(SIGUSR1));
}

static void receive(void) {
    CHECK(__atomic_load_n(&flag, __ATOMIC_ACQUIRE));
    CONSUME(); // HERE
}

int main(void) {
    signal(SIGUSR1, handler);
    in_turn(send, receive);
}

// Hand-written order.
// expect: race
// variable: payload
// routes: gcc clang gcc-preload
// each: 0 1
#include <sanitizer/tsan_interface.h>

#include "handoff.h"

void AnnotateHappensBefore(const char *file, int line, void *address);
void AnnotateHappensAfter(const char *file, int line, void *address);

static int token;

static void send(void) {
    PUBLISH(EACH ? __tsan_release(&token) : AnnotateHappensBefore("", 0, &token)); // HERE
}

static void receive(void) {
    EACH ? __tsan_acquire(&token) : AnnotateHappensAfter("", 0, &token);
    CONSUME(); // HERE
}

int main(void) { in_turn(send, receive); }

// A thread joins itself, which libc refuses.
// expect: misuse
// stderr: joins itself
// races-off: too
#include "test.h"

static void nothing(void) {}

int main(void) {
    pthread_t thread = FAULTY ? pthread_self() : spawn(nothing);
    CHECK(pthread_join(thread, NULL) == (FAULTY ? EDEADLK : 0)); // HERE
}

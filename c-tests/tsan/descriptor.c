// Closing a descriptor races with a use of it.
// expect: race
// json: /variable ~ file descriptor
// routes: gcc clang
#include "test.h"

int ends[2];

static void send(void) {
    CHECK(write(ends[1], "x", 1) == 1); // HERE
}

static void finish(void) {
    char byte;
    CHECK(FAULTY || read(ends[0], &byte, 1) == 1);
    OK(close(ends[1])); // HERE
}

int main(void) {
    OK(pipe(ends));
    in_turn(send, finish);
}

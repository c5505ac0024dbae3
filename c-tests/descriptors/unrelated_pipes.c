// Traffic on one pipe does not order the reader of another.
// expect: race
// variable: message
#include "test.h"

int pipes[2][2], message;

static void writer(void) {
    message = 1; // HERE
    CHECK(write(pipes[0][1], "!", 1) == 1);
}

static void reader(void) {
    CHECK(read(pipes[FAULTY][0], &(char){0}, 1) == 1);
    USE(message); // HERE
}

int main(void) {
    OK(pipe(pipes[0]) | pipe(pipes[1]));
    CHECK(write(pipes[1][1], "!", 1) == 1);
    in_turn(writer, reader);
}

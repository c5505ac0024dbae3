// Reading from a channel is ordered after the write to it.
// expect: race
// variable: payload
// each: by_pipe by_pipe2 by_socketpair by_eventfd by_duplicate
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "handoff.h"

int ends[2];

void by_pipe(void) { OK(pipe(ends)); }
void by_pipe2(void) { OK(pipe2(ends, O_CLOEXEC)); }
void by_socketpair(void) { OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)); }
void by_eventfd(void) { ends[0] = ends[1] = eventfd(0, 0); }

void by_duplicate(void) {
    by_pipe();
    ends[1] = dup(ends[1]);
}

static void producer(void) {
    PUBLISH(CHECK(write(ends[1], &(uint64_t){1}, 8) == 8)); // HERE
}

static void consumer(void) {
    uint64_t token;
    CHECK(read(ends[0], &token, 8) == 8);
    CONSUME(); // HERE
}

int main(void) {
    EACH();
    together(producer, consumer);
}

// eventfd_read and eventfd_write make their system calls inside libc.
// expect: race
// variable: payload
// not-tsan: it does not intercept these two
#include <sys/eventfd.h>

#include "handoff.h"

int event;

static void producer(void) {
    PUBLISH(OK(eventfd_write(event, 1))); // HERE
}

static void consumer(void) {
    OK(eventfd_read(event, &(eventfd_t){0}));
    CONSUME(); // HERE
}

int main(void) {
    event = eventfd(0, 0);
    together(producer, consumer);
}

// An edge-triggered wake-up orders the loop, which never reads the descriptor.
// expect: race
// variable: payload
// not-tsan: it orders only the first descriptor's writes
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "handoff.h"

int poller, waker;

static void producer(void) {
    PUBLISH(CHECK(write(waker, &(uint64_t){1}, 8) == 8)); // HERE
}

static void event_loop(void) {
    struct epoll_event event;
    CHECK(epoll_wait(poller, &event, 1, -1) == 1);
    CONSUME(); // HERE
}

int main(void) {
    poller = epoll_create1(0);
    waker = eventfd(0, 0);
    OK(epoll_ctl(poller, EPOLL_CTL_ADD, waker, &(struct epoll_event){.events = EPOLLIN | EPOLLET}));
    together(producer, event_loop);
}

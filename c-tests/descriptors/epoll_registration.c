// An event is ordered after its registration, which may carry a pointer.
// expect: race
// variable: payload
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "handoff.h"

int poller, readable;

static void registrar(void) {
    struct epoll_event event = {.events = EPOLLIN};
    PUBLISH(OK(epoll_ctl(poller, EPOLL_CTL_ADD, readable, &event))); // HERE
}

static void event_loop(void) {
    struct epoll_event event;
    CHECK(epoll_wait(poller, &event, 1, -1) == 1);
    CONSUME(); // HERE
}

int main(void) {
    poller = epoll_create1(0);
    readable = eventfd(1, 0);
    together(registrar, event_loop);
}

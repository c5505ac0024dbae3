// A thread that libc makes for a timer is checked, and is ordered after the arming.
// expect: race
// variable: contested
// not-tsan: it does not adopt libc's threads
#include <semaphore.h>

#include "rival.h"

sem_t fired;
int request, reply;

static void on_timer(union sigval value UNUSED) {
    reply = request + 1;
    MEET_RIVAL(); // HERE
    OK(sem_post(&fired));
}

int main(void) {
    start_rival();
    OK(sem_init(&fired, 0, 0));
    request = 1;
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_timer};
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL));
    OK(sem_wait(&fired));
    CHECK(reply == 2);
    OK(timer_delete(timer));
}

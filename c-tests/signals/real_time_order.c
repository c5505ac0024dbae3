// Real-time signals arrive in the order sent, even at a thread that is inside the detector.
// expect: race
// variable: contested
#include <signal.h>

#include "rival.h"

enum { COUNT = 20000 };
MUTEX(busywork);
static volatile int next, is_out_of_order;
static pthread_t receiver;

static void on_signal(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    is_out_of_order |= info->si_value.sival_int != next;
    next = next + 1;
}

static void *send_all(void *unused) {
    for (int i = 0; i < COUNT; i++)
        while (pthread_sigqueue(receiver, SIGRTMIN, (union sigval){.sival_int = i}) != 0)
            sched_yield();
    return unused;
}

int main(void) {
    start_rival();
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGRTMIN, &action, NULL));
    receiver = pthread_self();
    pthread_t sender;
    OK(pthread_create(&sender, NULL, send_all, NULL));
    while (next < COUNT) {
        pthread_mutex_lock(&busywork);
        pthread_mutex_unlock(&busywork);
    }
    OK(pthread_join(sender, NULL));
    CHECK(!is_out_of_order);
    MEET_RIVAL(); // HERE
}

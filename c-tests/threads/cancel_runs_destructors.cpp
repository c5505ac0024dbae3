// Cancellation unwinds C++ frames through a hooked call.
// expect: race
// variable: contested
// not-tsan: it stops checking a thread that is cancelled in a blocking call
#include <semaphore.h>

#include "rival.h"

sem_t never;
bool destroyed;

struct Guard {
    ~Guard() {
        MEET_RIVAL(); // HERE
        destroyed = true;
    }
};

static void victim() {
    Guard guard;
    sem_wait(&never);
}

int main() {
    start_rival();
    OK(sem_init(&never, 0, 0));
    pthread_t thread = spawn(victim);
    OK(pthread_cancel(thread));
    join(thread);
    CHECK(destroyed);
}

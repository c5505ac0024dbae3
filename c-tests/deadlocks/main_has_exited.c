// The main thread leaves by pthread_exit, and with it the last chance of a post.
// expect: deadlock
// races-off: too
#include <semaphore.h>

#include "asleep.h"

sem_t posted;
int waiter_id;

static void waiter(void) {
    hidden_store(&waiter_id, gettid());
    OK(sem_wait(&posted)); // HERE
}

int main(void) {
    OK(sem_init(&posted, 0, 0));
    spawn(waiter);
    await_asleep(&waiter_id);
    if (!FAULTY)
        OK(sem_post(&posted));
    pthread_exit(NULL);
}

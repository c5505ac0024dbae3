// A thread that is cancelled in a blocking call runs its cleanup handler under checking.
// expect: race
// variable: contested
// each: in_read in_semaphore in_sleep in_poll in_join
// not-tsan: it stops checking a thread that is cancelled in a blocking call
#include <poll.h>
#include <semaphore.h>

#include "asleep.h"
#include "rival.h"

int ends[2], victim_id, cleaned;
sem_t never;
pthread_t main_thread;

void in_read(void) { USE(read(ends[0], &(char){0}, 1)); }
void in_semaphore(void) { sem_wait(&never); }
void in_sleep(void) { sleep(3600); }
void in_poll(void) { poll(&(struct pollfd){.fd = ends[0], .events = POLLIN}, 1, -1); }
void in_join(void) { pthread_join(main_thread, NULL); }

static void clean_up(void *unused UNUSED) {
    MEET_RIVAL(); // HERE
    cleaned = 1;
    reach_step(1);
}

static void victim(void) {
    pthread_cleanup_push(clean_up, NULL);
    hidden_store(&victim_id, gettid());
    EACH();
    pthread_cleanup_pop(0);
}

int main(void) {
    start_rival();
    OK(pipe(ends) | sem_init(&never, 0, 0));
    main_thread = pthread_self();
    pthread_t thread = spawn(victim);
    await_asleep(&victim_id);
    OK(pthread_cancel(thread));
    await_step(1);
    void *value;
    OK(pthread_join(thread, &value));
    CHECK(value == PTHREAD_CANCELED && cleaned);
}

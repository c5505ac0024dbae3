// A blocked read fails with EINTR, or carries on under SA_RESTART.
// expect: race
// variable: contested
// each: 0 SA_RESTART
// not-tsan: it may hold the signal back
#include "asleep.h"
#include "signals.h"

int ends[2], reader_id;

HANDLER(on_signal) { reach_step(1); }

static void reader(void) {
    hidden_store(&reader_id, gettid());
    ssize_t result = read(ends[0], &(char){0}, 1);
    CHECK(EACH == 0 ? result == -1 && errno == EINTR : result == 1);
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    OK(pipe(ends));
    handle(SIGUSR1, on_signal, EACH);
    pthread_t thread = spawn(reader);
    await_asleep(&reader_id);
    OK(pthread_kill(thread, SIGUSR1));
    await_step(1);
    CHECK(write(ends[1], "!", 1) == 1);
    join(thread);
}

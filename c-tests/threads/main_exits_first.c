// The process outlives its main thread, and the last thread's exit still gives the status.
// expect: race
// variable: contested
// not-tsan: it cannot join the main thread
#include "rival.h"

pthread_t main_thread;
int farewell;

static void survivor(void) {
    join(main_thread);
    CHECK(farewell == 1);
    MEET_RIVAL(); // HERE
}

int main(void) {
    start_rival();
    main_thread = pthread_self();
    OK(pthread_detach(spawn(survivor)));
    farewell = 1;
    pthread_exit(NULL);
}

// Writing a report is no cancellation point for the program.
// expect: misuse
// races-off: too
#include "test.h"

pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
int got_past;

static void work(void) {
    OK(pthread_cancel(pthread_self()));
    TWIN_LOCK(lock);
    pthread_mutex_unlock(&lock); // HERE
    got_past = 1;
    pthread_testcancel();
}

int main(void) {
    join(spawn(work));
    CHECK(got_past);
}

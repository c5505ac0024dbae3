// Forks land while another thread is inside the runtime, and no child hangs.
// expect: race
// variable: contested
// not-tsan: it does not support threads after a threaded fork
#include "child.h"

int stop;

static void churn(void) {
    pthread_mutex_t *lock = malloc(sizeof *lock);
    OK(pthread_mutex_init(lock, NULL));
    LOCK(*lock);
    UNLOCK(*lock);
    OK(pthread_mutex_destroy(lock));
    free(lock);
}

static void keep_churning(void) {
    while (!hidden_load(&stop))
        churn();
}

int main(void) {
    start_rival();
    pthread_t busy = spawn(keep_churning);
    for (int i = 0; i < 30; i++) {
        pid_t child = fork();
        if (child == 0) {
            join(spawn(churn));
            _exit(5);
        }
        CHECK(exit_code_of(child) == 5);
    }
    hidden_store(&stop, 1);
    join(busy);
    MEET_RIVAL(); // HERE
}

// A thread ends with a lock held. In the twin a cleanup handler or key destructor unlocks it.
// expect: misuse
// stderr: ends while it holds `lock`
// each: returns exits cancelled
// races-off: too
#include "test.h"

enum { returns, exits, cancelled };

MUTEX(lock);
pthread_key_t key;

static void let_go(UNUSED void *argument) { TWIN_UNLOCK(lock); }

static void work(void) {
    LOCK(lock); // HERE
    if (EACH == returns) {
        OK(pthread_setspecific(key, &key));
        return;
    }
    pthread_cleanup_push(let_go, NULL);
    if (EACH == exits)
        pthread_exit(NULL);
    OK(pthread_cancel(pthread_self()));
    pthread_testcancel();
    pthread_cleanup_pop(0);
}

int main(void) {
    OK(pthread_key_create(&key, let_go));
    join(spawn(work));
}

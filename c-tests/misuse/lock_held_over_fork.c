// Both processes may unlock what a fork handler locked, but only once each.
// expect: misuse
// races-off: too
#include <sys/wait.h>

#include "test.h"

MUTEX(lock);

static void take(void) { LOCK(lock); }
static void let_go(void) { UNLOCK(lock); }
static void nothing(void) {}

int main(void) {
    int status;
    join(spawn(nothing));
    OK(pthread_atfork(take, let_go, let_go));
    if (fork() == 0) {
        take();
        let_go();
        return 0;
    }
    CHECK(wait(&status) > 0 && status == 0);
    if (FAULTY)
        UNLOCK(lock); // HERE
}

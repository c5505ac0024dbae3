// A thread waits on a condition with a mutex that it does not hold.
// expect: misuse
// findings: 1
// stderr: without holding `lock`
// races-off: too
#include "test.h"

pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
pthread_cond_t never = PTHREAD_COND_INITIALIZER;

int main(void) {
    struct timespec past = {0, 0};
    TWIN_LOCK(lock);
    CHECK(pthread_cond_timedwait(&never, &lock, &past) == (FAULTY ? EPERM : ETIMEDOUT)); // HERE
    TWIN_UNLOCK(lock);
}

// The only thread waits on a semaphore. In the twin a handler, a process or a timeout ends that.
// expect: deadlock
// stderr: a semaphore
// each: handler process timeout
// races-off: too
#include <semaphore.h>
#include <sys/mman.h>

#include "asleep.h"

enum { handler, process, timeout };

sem_t *semaphore;

static void post(UNUSED int number) { OK(sem_post(semaphore)); }

static void wake_parent(void) {
    int parent = getppid();
    await_asleep(&parent);
    EACH == handler ? (void)kill(parent, SIGUSR1) : post(0);
    _exit(0);
}

int main(void) {
    int shared = EACH == process && !FAULTY;
    semaphore = mmap(NULL, sizeof *semaphore, PROT_READ | PROT_WRITE,
                     (shared ? MAP_SHARED : MAP_PRIVATE) | MAP_ANONYMOUS, -1, 0);
    OK(sem_init(semaphore, shared, 0));
    if (!FAULTY && EACH == handler)
        signal(SIGUSR1, post);
    if (!FAULTY && EACH == timeout) {
        struct timespec soon;
        OK(clock_gettime(CLOCK_REALTIME, &soon));
        soon.tv_sec++;
        CHECK(sem_timedwait(semaphore, &soon) == -1 && errno == ETIMEDOUT);
        return 0;
    }
    if (!FAULTY && fork() == 0)
        wake_parent();
    while (sem_wait(semaphore) != 0) // HERE
        CHECK(errno == EINTR);
}

// A thousand threads are alive at once, and only the last one races.
// expect: race
// variable: visits
// not-tsan: it forgets accesses beyond 256 threads
#include "test.h"

enum { THREADS = 1000 };
MUTEX(lock);
pthread_barrier_t all_alive;
int visits, cells[THREADS];

static void *visitor(void *argument) {
    intptr_t own = (intptr_t)argument;
    cells[own] = 1;
    pthread_barrier_wait(&all_alive);
    CHECK(cells[(own + 1) % THREADS] == 1);
    int careful = !FAULTY || own != THREADS - 1;
    OK(careful ? pthread_mutex_lock(&lock) : 0);
    visits++; // HERE
    OK(careful ? pthread_mutex_unlock(&lock) : 0);
    return NULL;
}

int main(void) {
    pthread_attr_t small;
    OK(pthread_attr_init(&small) | pthread_attr_setstacksize(&small, 1 << 17));
    OK(pthread_barrier_init(&all_alive, NULL, THREADS));
    pthread_t threads[THREADS];
    for (intptr_t i = 0; i < THREADS; i++)
        OK(pthread_create(&threads[i], &small, visitor, (void *)i));
    for (int i = 0; i < THREADS; i++)
        join(threads[i]);
    CHECK(FAULTY || visits == THREADS);
}

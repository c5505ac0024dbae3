// A spin lock protects until it is released.
// expect: race
// variable: guarded
// each: pthread_spin_lock pthread_spin_trylock
#include "test.h"

pthread_spinlock_t lock;
int guarded;

static void update(void) {
    OK(EACH(&lock));
    if (!FAULTY)
        guarded++;
    OK(pthread_spin_unlock(&lock));
    if (FAULTY)
        guarded++; // HERE
}

int main(void) {
    OK(pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE));
    in_turn(update, update);
    OK(pthread_spin_destroy(&lock));
}

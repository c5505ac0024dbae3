// A thread writes a local of its own that another thread has a pointer to.
// expect: race
// matrix: yes
#include <semaphore.h>

#include "test.h"

sem_t lent, returned;
int *loan;

static void owner(void) {
    int local = 1;
    loan = &local;
    OK(sem_post(&lent));
    await_step(1);
    if (!FAULTY)
        OK(sem_wait(&returned));
    local = 2; // HERE
    USE(&local);
}

static void borrower(void) {
    OK(sem_wait(&lent));
    CHECK(*loan == 1); // HERE
    OK(sem_post(&returned));
    reach_step(1);
}

int main(void) {
    OK(sem_init(&lent, 0, 0) | sem_init(&returned, 0, 0));
    together(owner, borrower);
}

// Two threads take two locks in opposite orders.
// expect: lock-order
// findings: 1
// stderr: accounts
// stderr: journal
// matrix: yes
// races-off: too
#include "test.h"

MUTEX(accounts);
MUTEX(journal);

static void transfer(void) {
    LOCK(accounts); // HERE
    LOCK(journal);  // HERE
    UNLOCK(journal);
    UNLOCK(accounts);
}

static void audit(void) {
    LOCK(*(FAULTY ? &journal : &accounts)); // HERE
    LOCK(*(FAULTY ? &accounts : &journal)); // HERE
    UNLOCK(journal);
    UNLOCK(accounts);
}

int main(void) { in_turn(transfer, audit); }

// A balance is read in one critical section and written back in another, with no write between.
// The twin reads it again first.
// expect: atomicity
// variable: balance
// findings: 1
// json: /accesses/0/op = "read"
// json: /accesses/2/locks/0/name = "lock"
// options: atomicity=1
// matrix: yes
#include "test.h"

MUTEX(lock);
long balance = 100;

static void withdraw(void) {
    LOCK(lock);
    long seen = balance; // HERE
    UNLOCK(lock);
    if (seen < 10)
        return;
    LOCK(lock);
    balance = (FAULTY ? seen : balance) - 10; // HERE
    UNLOCK(lock);
}

int main(void) {
    in_turn(withdraw, withdraw);
    CHECK(balance == 80);
}

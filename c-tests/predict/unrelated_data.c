// Two sections are ordered only when one reads what the other wrote.
// expect: race
// confidence: predicted
// variable: letter
// matrix: yes
// not-tsan: the lock hides the race
#include "test.h"

MUTEX(lock);
int letter, flags[2];

static void sender(void) {
    letter = 'a'; // HERE
    LOCK(lock);
    flags[0] = 1;
    UNLOCK(lock);
}

static void receiver(void) {
    LOCK(lock);
    CHECK(flags[FAULTY] == !FAULTY);
    UNLOCK(lock);
    USE(letter); // HERE
}

int main(void) { in_turn(sender, receiver); }

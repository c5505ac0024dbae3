// A sum over two accounts is meant to be atomic. The twin takes both locks before it lets one go.
// expect: atomicity
// stderr: began the region
// stderr: releases `checking_lock`
// options: atomicity=1
// matrix: yes
// recorded: yes
#include <eraser.h>

#include "test.h"

MUTEX(checking_lock);
MUTEX(savings_lock);
long checking = 60, savings = 40;

static void audit(void) {
    EraserAtomicBegin(); // HERE
    LOCK(checking_lock);
    long sum = checking;
    if (FAULTY)
        UNLOCK(checking_lock); // HERE
    LOCK(savings_lock);        // HERE
    sum += savings;
    UNLOCK(savings_lock);
    if (!FAULTY)
        UNLOCK(checking_lock);
    EraserAtomicEnd();
    CHECK(sum == 100);
}

static void transfer(void) {
    LOCK(checking_lock);
    checking -= 10;
    LOCK(savings_lock);
    UNLOCK(checking_lock);
    savings += 10;
    UNLOCK(savings_lock);
    LOCK(savings_lock);
    UNLOCK(savings_lock);
}

int main(void) { in_turn(audit, transfer); }

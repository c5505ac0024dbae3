// For tests that a program behaves as it does natively.
//
// Nothing is translated before the first thread, so start_rival() comes first. It leaves behind a
// write that nothing orders. MEET_RIVAL() after the event under test then races with that write in
// the faulty program, which shows that the event did not end the checking.
#ifndef RIVAL_H
#define RIVAL_H

#include "test.h"

static volatile int contested;
static MUTEX(contested_lock);
static int rival_done;

// A macro, so that no call lies between the event and the access.
#define MEET_RIVAL()                 \
    do {                             \
        TWIN_LOCK(contested_lock);   \
        contested = 2;               \
        TWIN_UNLOCK(contested_lock); \
    } while (0)

static inline void rival(void) {
    LOCK(contested_lock);
    contested = 1;
    UNLOCK(contested_lock);
    hidden_store(&rival_done, 1);
}

static inline void start_rival(void) {
    // The rival must not take a signal that is meant for the test.
    sigset_t all, before;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_SETMASK, &all, &before));
    hidden_store(&rival_done, 0);
    OK(pthread_detach(spawn(rival)));
    OK(pthread_sigmask(SIG_SETMASK, &before, NULL));
    hidden_wait(&rival_done, 1);
}

#endif

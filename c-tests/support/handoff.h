// For tests that something orders two threads.
//
// The twin writes the payload and then sends. The faulty program sends first, so the very same
// synchronisation must not hide its race.
#ifndef HANDOFF_H
#define HANDOFF_H

#include "test.h"

static volatile int payload;

#define PUBLISH(...)     \
    do {                 \
        if (!FAULTY)     \
            payload = 7; \
        __VA_ARGS__;     \
        if (FAULTY)      \
            payload = 7; \
        reach_step(1);   \
    } while (0)

#define CONSUME()            \
    do {                     \
        await_step(1);       \
        CHECK(payload == 7); \
    } while (0)

#endif

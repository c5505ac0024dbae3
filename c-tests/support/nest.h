#ifndef NEST_H
#define NEST_H

#include "test.h"

// Takes two mutexes, one inside the other, all on the caller's line.
#define NEST(outer, inner) \
    do {                   \
        LOCK(outer);       \
        LOCK(inner);       \
        UNLOCK(inner);     \
        UNLOCK(outer);     \
    } while (0)

#define READ(lock) OK(pthread_rwlock_rdlock(&(lock)))
#define WRITE(lock) OK(pthread_rwlock_wrlock(&(lock)))
#define LEAVE(lock) OK(pthread_rwlock_unlock(&(lock)))

#endif

// A spin lock that describes itself to ThreadSanitizer.
#ifndef ANNOTATED_LOCK_H
#define ANNOTATED_LOCK_H

#include <sanitizer/tsan_interface.h>

#include "test.h"

static inline void take(int *lock) {
    __tsan_mutex_pre_lock(lock, 0);
    while (__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE))
        sched_yield();
    __tsan_mutex_post_lock(lock, 0, 0);
}

static inline void give(int *lock) {
    __tsan_mutex_pre_unlock(lock, 0);
    __atomic_store_n(lock, 0, __ATOMIC_RELEASE);
    __tsan_mutex_post_unlock(lock, 0);
}

#endif

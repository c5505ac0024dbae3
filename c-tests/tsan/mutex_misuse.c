// An annotated lock is released in the wrong mode, or destroyed while held though it is not static.
// expect: misuse
// routes: gcc
// each: 0 1
#include "annotated_lock.h"

int lock;

int main(void) {
    unsigned mode = FAULTY ? __tsan_mutex_read_lock : 0;
    __tsan_mutex_create(&lock, FAULTY ? 0 : __tsan_mutex_linker_init);
    take(&lock);
    EACH ? __tsan_mutex_destroy(&lock, 0) : (void)__tsan_mutex_pre_unlock(&lock, mode); // HERE
}

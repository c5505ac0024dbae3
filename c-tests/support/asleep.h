#ifndef ASLEEP_H
#define ASLEEP_H

#include <fcntl.h>

#include "test.h"

// Waits until the thread whose id appears in *id sleeps in the kernel.
static inline void await_asleep(const int *id) {
    hidden_wait(id, 1);
    char path[64], line[256];
    snprintf(path, sizeof path, "/proc/%1$d/task/%1$d/stat", hidden_load(id));
    do {
        sched_yield();
        int file = open(path, O_RDONLY);
        ssize_t length = read(file, line, sizeof line - 1);
        CHECK(length > 0);
        line[length] = 0;
        close(file);
    } while (strrchr(line, ')')[2] != 'S');
}

#endif

#ifndef CHILD_H
#define CHILD_H

#include <sys/wait.h>

#include "rival.h"

static inline int exit_code_of(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

#endif

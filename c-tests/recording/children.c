// A child records beside its parent, so the races of both are found again.
// expect: race
// findings: 2
// each: forked executed replaced
// recorded: yes
#include <sys/wait.h>

#include "test.h"

enum { forked, executed, replaced };

MUTEX(lock);
int in_parent, in_child;

static void parent_adds(void) {
    TWIN_LOCK(lock);
    in_parent++; // HERE
    TWIN_UNLOCK(lock);
}

static void child_adds(void) {
    TWIN_LOCK(lock);
    in_child++; // HERE
    TWIN_UNLOCK(lock);
}

int main(int count, char **arguments) {
    if (count == 1) {
        in_turn(parent_adds, parent_adds);
        if (EACH != replaced && fork() != 0)
            return wait(NULL) < 0;
        if (EACH != forked)
            OK(execl(arguments[0], arguments[0], "child", NULL));
    }
    in_turn(child_adds, child_adds);
}

// With debugger=1 a deadlocked child is reported and stays, until its parent ends it.
// expect: deadlock
// options: debugger=1
// stderr: gdb -p
// status: 0
// races-off: too
#include <sys/wait.h>

#include "asleep.h"

MUTEX(lock);

int main(void) {
    int ends[2], status;
    OK(pipe(ends));
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        LOCK(lock);
        TWIN_UNLOCK(lock);
        LOCK(lock); // HERE
        _exit(0);
    }
    close(ends[1]);
    FILE *said = fdopen(ends[0], "r");
    for (char line[512]; fgets(line, sizeof line, said);) {
        fputs(line, stderr);
        if (strstr(line, "gdb -p")) {
            await_asleep(&child);
            OK(kill(child, SIGKILL));
        }
    }
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(FAULTY ? WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL : status == 0);
}

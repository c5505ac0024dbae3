// Each way of running another program works, and the parent is checked afterwards.
// expect: race
// variable: contested
// each: by_fork by_vfork by_posix_spawn by_system by_popen
#include <spawn.h>

#include "child.h"

char *const command[] = {"/bin/sh", "-c", "exit 5", NULL};

#define RUN_AFTER(split)            \
    pid_t child = split();          \
    if (child == 0) {               \
        execv(command[0], command); \
        _exit(1);                   \
    }                               \
    return exit_code_of(child)

int by_fork(void) { RUN_AFTER(fork); }
int by_vfork(void) { RUN_AFTER(vfork); }
int by_system(void) { return WEXITSTATUS(system(command[2])); }
int by_popen(void) { return WEXITSTATUS(pclose(popen(command[2], "r"))); }

int by_posix_spawn(void) {
    pid_t child;
    OK(posix_spawn(&child, command[0], NULL, NULL, command, environ));
    return exit_code_of(child);
}

int main(void) {
    start_rival();
    for (int i = 0; i < 3; i++)
        CHECK(EACH() == 5);
    MEET_RIVAL(); // HERE
}

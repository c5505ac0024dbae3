// The program that replaces a threaded one is checked too, and inherits no blocked signal.
// expect: race
// variable: contested
#include "rival.h"

int main(int count, char **arguments) {
    start_rival();
    if (count == 1)
        OK(execl(arguments[0], arguments[0], "again", NULL));
    sigset_t blocked;
    OK(sigemptyset(&blocked) | pthread_sigmask(SIG_BLOCK, NULL, &blocked));
    CHECK(sigisemptyset(&blocked));
    MEET_RIVAL(); // HERE
}

// A thread that finds a file gone sees what was done before its removal.
// expect: race
// variable: payload
#include <fcntl.h>

#include "handoff.h"

static char path[] = "marker-XXXXXX";

static void remover(void) { PUBLISH(OK(unlink(path))); } // HERE

static void watcher(void) {
    await_step(1);
    CHECK(open(path, O_RDONLY) == -1 && errno == ENOENT);
    CONSUME(); // HERE
}

int main(void) {
    OK(close(mkstemp(path)));
    together(remover, watcher);
}

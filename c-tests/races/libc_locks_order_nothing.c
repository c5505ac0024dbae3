// The locks inside malloc and stdio do not order the program's own accesses.
// expect: race
// variable: lines
// matrix: yes
#include "test.h"

MUTEX(lock);
FILE *log_file;
int lines;

static void use_libc(void) {
    char *text = malloc(5000);
    USE(text);
    free(text);
    CHECK(fprintf(log_file, "%d\n", getpid()) > 0);
}

static void first(void) {
    TWIN_LOCK(lock);
    lines++; // HERE
    TWIN_UNLOCK(lock);
    use_libc();
}

static void second(void) {
    use_libc();
    TWIN_LOCK(lock);
    lines++; // HERE
    TWIN_UNLOCK(lock);
}

int main(void) {
    CHECK(log_file = fopen("log", "w"));
    in_turn(first, second);
}

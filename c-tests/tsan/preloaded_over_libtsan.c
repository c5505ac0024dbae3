// The real runtime is gone, and the restart that removed it leaves the process as it was.
// expect: race
// routes: gcc-preload
#include <sys/prctl.h>

#include "test.h"

char shared[64];

static void copy(void) {
    static const char text[64] = "text";
    char own[64];
    size_t size = sizeof text;
    __asm__("" : "+r"(size));
    USE(memcpy(FAULTY ? shared : own, text, size)); // HERE
}

int main(int count, char **arguments) {
    char name[16];
    OK(prctl(PR_GET_NAME, name));
    OK(strcmp(name, "program"));
    CHECK(count == 1 && !strcmp(arguments[0], "./program"));
    CHECK(!strstr(getenv("LD_PRELOAD"), "/proc/"));
    OK(system("! ls -l /proc/$PPID/fd | grep -q eraser-stub"));
    OK(system("! grep -q /libtsan.so /proc/$PPID/maps"));
    // glibc's oldest version refuses a null buffer.
    CHECK(realpath(".", NULL));
    in_turn(copy, copy);
}

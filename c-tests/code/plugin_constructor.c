// A thread that opens or searches a library sees what its constructor did in another thread.
// expect: race
// variable: setting
// plugins: 1
// each: OPENS LOOKS_UP
// not-tsan: Clang does not export its runtime to plug-ins
#include <dlfcn.h>

#include "test.h"

#ifdef LIBRARY
static volatile int setting;

__attribute__((constructor)) static void initialise(void) { setting = 7; }

void change_setting(void) {
    setting = 7; // HERE
}

void check_setting(void) {
    CHECK(setting == 7); // HERE
}
#else
enum { OPENS, LOOKS_UP };

static void loader(void) {
    void *plugin = dlopen("./library1.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(plugin);
    if (FAULTY)
        ((task)dlsym(plugin, "change_setting"))();
}

static void user(void) {
    void *plugin = EACH == OPENS ? dlopen("./library1.so", RTLD_NOW) : RTLD_DEFAULT;
    ((task)dlsym(plugin, "check_setting"))();
}

int main(void) { in_turn(loader, user); }
#endif

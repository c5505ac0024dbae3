// A race inside a library that is opened after the first thread, and closed before exit.
// expect: race
// variable: uses
// plugins: 1
// not-tsan: Clang does not export its runtime to plug-ins
#include <dlfcn.h>

#include "rival.h"

#ifdef LIBRARY
static MUTEX(lock);
static volatile int uses;
static __thread int own_uses;

__attribute__((constructor)) static void initialise(void) { uses = 10; }

void use_plugin(void) {
    CHECK(++own_uses == 1);
    TWIN_LOCK(lock);
    CHECK(++uses > 10); // HERE
    TWIN_UNLOCK(lock);
}
#else
int main(void) {
    start_rival();
    void *plugin = dlopen("./library1.so", RTLD_LAZY);
    CHECK(plugin);
    task use_plugin = (task)dlsym(plugin, "use_plugin");
    in_turn(use_plugin, use_plugin);
    OK(dlclose(plugin));
}
#endif

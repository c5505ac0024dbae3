// dlopen searches the run path of its caller, which must therefore be the program.
// expect: race
// variable: contested
// flags: -Wl,--enable-new-dtags,-rpath,$ORIGIN
// plugins: 1
// not-tsan: Clang does not export its runtime to plug-ins
#include <dlfcn.h>

#include "rival.h"

#ifdef LIBRARY
int answer = 42;
#else
int main(void) {
    start_rival();
    void *plugin = dlopen("library1.so", RTLD_NOW);
    CHECK(plugin && *(int *)dlsym(plugin, "answer") == 42);
    MEET_RIVAL(); // HERE
}
#endif

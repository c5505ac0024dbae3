// A library that takes the place of a closed one gets neither its code nor its history.
// expect: race
// json: /accesses/0/stack/0/module ~ library2.so
// plugins: 2
// not-tsan: Clang does not export its runtime to plug-ins
#include <dlfcn.h>

#include "test.h"

#ifdef LIBRARY
volatile int state;

int identify(void) {
    state = LIBRARY; // HERE
    return LIBRARY;
}
#else
int (*identify)(void);

static void expect_one(void) { CHECK(identify() == 1); }
static void expect_two(void) { CHECK(identify() == 2); }
static void idle(void) {}

static void *load(const char *path) {
    void *plugin = dlopen(path, RTLD_NOW);
    CHECK(plugin && (identify = dlsym(plugin, "identify")));
    return plugin;
}

int main(void) {
    in_turn(idle, idle);
    // The kernel chooses the address, so the rounds give it many chances to choose the same one.
    int reused = 0;
    for (int round = 0; round < 8; round++) {
        void *plugin = load("./library1.so"), *old_address = identify;
        in_turn(expect_one, idle);
        OK(dlclose(plugin));
        plugin = load("./library2.so");
        reused += identify == old_address;
        in_turn(expect_two, FAULTY && round == 7 ? expect_two : idle);
        OK(dlclose(plugin));
    }
    CHECK(reused > 0);
}
#endif

// The second caller sees a local static through one plain load of its guard.
// expect: race
// matrix: yes
#include "test.h"

struct Settings {
    int owner = getpid();
};

NOINLINE Settings &settings() {
    static Settings instance;
    return instance;
}

static void first() {
    Settings &shared = settings();
    if (FAULTY)
        shared.owner = 1; // HERE
}

static void second() {
    CHECK(settings().owner > 0); // HERE
}

int main() { in_turn(first, second); }

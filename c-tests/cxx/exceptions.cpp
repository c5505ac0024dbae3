// Threads throw through deep frames side by side, and checking goes on in the catch block.
// expect: race
// variable: contested
#include <stdexcept>

#include "rival.h"

struct Counted {
    int &count;
    ~Counted() { count++; }
};

static NOINLINE void descend(int depth, int &unwound) {
    Counted counted{unwound};
    if (depth == 0)
        throw std::out_of_range("bottom");
    if (depth > 0)
        descend(depth - 1, unwound);
}

static void thrower() {
    int unwound = 0;
    for (int round = 1; round <= 50; round++) {
        try {
            descend(9, unwound);
        } catch (const std::logic_error &) {
            if (round == 50)
                MEET_RIVAL(); // HERE
        }
    }
    CHECK(unwound == 500);
}

int main() {
    start_rival();
    together(thrower, thrower);
}

// Each method locks, and the caller puts two together. The twin sets a value of its own.
// expect: atomicity
// options: atomicity=1
// matrix: yes
#include <mutex>

#include "test.h"

class Counter {
    std::mutex lock;
    long value = 0;

  public:
    NOINLINE long get() {
        std::lock_guard<std::mutex> guard(lock);
        return value; // HERE
    }

    NOINLINE void set(long next) {
        std::lock_guard<std::mutex> guard(lock);
        value = next; // HERE
    }
};

Counter *counter;
long preset = 7;

static void work() {
    long seen = counter->get();
    CHECK(seen >= 0);
    counter->set(FAULTY ? seen + 1 : preset); // HERE
}

int main() {
    counter = new Counter;
    in_turn(work, work);
}

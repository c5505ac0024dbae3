// A std::mutex is never initialised or destroyed by a call, yet each on the stack is a new lock.
// expect: lock-order
// severity: note
// matrix: yes
// races-off: too
#include <mutex>

#include "test.h"

std::mutex fixed, lasting;

NOINLINE void visit(bool backwards) {
    std::mutex local;
    std::mutex &other = FAULTY ? lasting : local;
    std::lock_guard<std::mutex> outer(backwards ? other : fixed); // HERE
    std::lock_guard<std::mutex> inner(backwards ? fixed : other); // HERE
}

int main() {
    for (int i = 0; i < 4; i++)
        visit(i % 2);
}

// An inlined call has a frame of its own, and C++ names are readable.
// expect: race
// variable: shop::till
// json: /accesses/0/stack/0/function ~ shop::Till<long>::add
// json: /accesses/0/stack/1/function ~ shop::sell
// stderr: shop::Till<long>::add
#include "test.h"

namespace shop {
template <class Money> struct Till {
    __attribute__((always_inline)) void add(Money amount) {
        total += amount; // HERE
    }
    Money total;
};

Till<long> till;
MUTEX(lock);

void sell() {
    TWIN_LOCK(lock);
    till.add(5); // HERE
    TWIN_UNLOCK(lock);
}
} // namespace shop

int main() { in_turn(shop::sell, shop::sell); }

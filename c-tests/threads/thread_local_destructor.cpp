// The destructor of a thread_local object is checked, and comes before the join.
// expect: race
// variable: contested
#include "rival.h"

int flushed;

struct Cache {
    int entries = 0;
    ~Cache() {
        MEET_RIVAL(); // HERE
        flushed += entries;
    }
};

thread_local Cache cache;

int main() {
    start_rival();
    join(spawn([] { cache.entries = 3; }));
    CHECK(flushed == 3);
}

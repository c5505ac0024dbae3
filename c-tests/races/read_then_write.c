// A write races with an earlier read, whereas two reads never race.
// expect: race
// variable: limit
// json: /accesses/0/op = "write"
// json: /accesses/1/op = "read"
// matrix: yes
#include "test.h"

int limit = 10;

static void reader(void) {
    USE(limit); // HERE
}

static void other(void) {
    if (FAULTY)
        limit = 20; // HERE
    else
        USE(limit);
}

int main(void) { in_turn(reader, other); }

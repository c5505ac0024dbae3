// With an unlimited stack or this personality, mappings grow upwards from a low address.
// expect: race
// wrapper: setarch --addr-compat-layout
// not-tsan: it does not know this layout
#include "rival.h"

int main(void) {
    start_rival();
    MEET_RIVAL(); // HERE
}

// The runtime starts with address randomisation switched off.
// expect: race
// wrapper: setarch -R
#include "rival.h"

int main(void) {
    start_rival();
    MEET_RIVAL(); // HERE
}

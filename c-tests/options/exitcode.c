// exitcode=N replaces the status 66, and a colon separates options as a space does.
// expect: race
// status: 9
// options: exitcode=9:mode=hb
#include "rival.h"

int main(void) {
    start_rival();
    MEET_RIVAL(); // HERE
}

// A jump buffer that was filled before anything was translated.
// expect: race
// variable: contested
// flags: -D_FORTIFY_SOURCE=2
// not-tsan: it does not intercept the fortified jump
#include <setjmp.h>

#include "rival.h"

jmp_buf landing;

int main(void) {
    if (setjmp(landing) == 0) {
        start_rival();
        longjmp(landing, 1);
    }
    MEET_RIVAL(); // HERE
}

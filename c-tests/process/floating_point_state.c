// Writing a report leaves the rounding mode and the exception flags alone.
// expect: race
// variable: contested
// flags: -lm
#include <fenv.h>

#include "rival.h"

int main(void) {
    start_rival();
    OK(fesetround(FE_UPWARD) | feclearexcept(FE_ALL_EXCEPT));
    MEET_RIVAL(); // HERE
    CHECK(fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT));
}

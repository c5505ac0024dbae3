// An unknown option stops the program before main, and the message lists the known ones.
// expect: none
// status: failure
// stderr: mdoe
// stderr: suppressions
// stderr: exitcode
// faulty-options: mdoe=hb
// twin-options: mode=hb
#include "test.h"

int main(void) {
    if (FAULTY)
        puts("main ran");
}

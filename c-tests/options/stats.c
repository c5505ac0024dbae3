// Statistics are printed only on request.
// expect: none
// stderr: accesses
// faulty-options: stats=1
#include "rival.h"

int main(void) { start_rival(); }

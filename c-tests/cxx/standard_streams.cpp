// Threads may share std::cout and the locale's tables, but not a stream of the program's own.
// expect: race
// variable: shared
// routes: binary gcc
#include <iostream>
#include <sstream>

#include "test.h"

std::ostringstream shared;

static void print() {
    std::ostringstream own;
    own << 42 << ' ' << 1.5 << std::endl;
    std::ostream &stream = FAULTY ? shared : std::cout;
    stream << "" << std::flush; // HERE
}

int main() { in_turn(print, print); }

// Ignore regions nest, and end with the outermost.
// expect: race
// variable: estimate
// routes: binary alone
// matrix: yes
// not-tsan: it does not know the annotations
#include <eraser.h>

#include "test.h"

int estimate;

static void update(void) {
    EraserIgnoreOn();
    EraserIgnoreOn();
    EraserIgnoreOff();
    if (FAULTY)
        EraserIgnoreOff();
    estimate++; // HERE
    if (!FAULTY)
        EraserIgnoreOff();
}

int main(void) { in_turn(update, update); }

// Byte scanning: a table-driven pass that counts words and rotates their letters in place.
#include "workload.h"

enum { BYTES = 1 << 22, SHARE = BYTES / WORKERS, PASSES = 3 * 26 };

static unsigned char text[BYTES], rotated[256];

static uint64_t work(int index) {
    uint64_t spaces = 0;
    for (int pass = 0; pass < PASSES; pass++) {
        int overrun = PLANTED && index == 0 && pass == PASSES / 2;
        for (int i = index * SHARE; i < (index + 1) * SHARE + overrun; i++) {
            unsigned char byte = rotated[text[i]];
            text[i] = byte; // HERE
            spaces += byte == ' ';
        }
    }
    return spaces;
}

int main(void) {
    for (int byte = 0; byte < 256; byte++)
        rotated[byte] = byte >= 'a' && byte <= 'z' ? 'a' + (byte - 'a' + 1) % 26 : byte;
    uint64_t random = 1, spaces = 0;
    for (int i = 0; i < BYTES; i++) {
        uint32_t draw = next_random(&random) % 32;
        text[i] = draw < 26 ? 'a' + draw : ' ';
        spaces += draw >= 26;
    }
    return finish(run_workers(work), spaces * PASSES);
}

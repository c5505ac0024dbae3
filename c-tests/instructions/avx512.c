// Each instruction touches up to byte 63 of the buffer, and not byte 64.
// expect: race
// each: wide_store masked_store masked_load
// flags: -mavx512bw
// needs: cpu:avx512bw
// not-tsan: it does not see vector accesses of this width
#include <immintrin.h>

#include "test.h"

_Alignas(64) char buffer[128];
__m512i value;
__mmask64 five_bytes = 0x1f;

void wide_store(void) { _mm512_storeu_si512(buffer, value); }
void masked_store(void) { _mm512_mask_storeu_epi8(buffer + 59, five_bytes, value); }
void masked_load(void) { value = _mm512_maskz_loadu_epi8(five_bytes, buffer + 59); }

static void vector(void) {
    EACH(); // HERE
}

static void scalar(void) {
    buffer[FAULTY ? 63 : 64] = 1; // HERE
}

int main(void) { in_turn(vector, scalar); }

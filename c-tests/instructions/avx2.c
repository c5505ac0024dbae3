// Each instruction touches up to byte 63 of the buffer, and not byte 64.
// expect: race
// each: wide_store wide_load broadcast masked_store gather
// flags: -mavx2
// needs: cpu:avx2
// not-tsan: it does not see assembly
#include <immintrin.h>

#include "test.h"

#define KEEP(vector) __asm__ volatile("" : : "x"(vector))

_Alignas(64) int buffer[32];
__m256i low_half = {-1, -1, 0, 0};
__v8si indices = {0, 2, 4, 6, 8, 10, 12, 15};

void wide_store(void) { _mm256_storeu_si256((void *)&buffer[8], low_half); }
void wide_load(void) { KEEP(_mm256_loadu_si256((void *)&buffer[8])); }
void broadcast(void) { KEEP(_mm256_set1_epi32(buffer[15])); }
void masked_store(void) { _mm256_maskstore_epi32(&buffer[12], low_half, low_half); }
void gather(void) { KEEP(_mm256_i32gather_epi32(buffer, (__m256i)indices, 4)); }

static void vector(void) {
    EACH(); // HERE
}

static void scalar(void) {
    ((char *)buffer)[FAULTY ? 63 : 64] = 1; // HERE
}

int main(void) { in_turn(vector, scalar); }

/* Two loops that run as fast as one core's memory and arithmetic allow. */

#include <stdint.h>

/* The widest vector that the compiler may use on this processor. */
typedef double vector __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));

/* Enough independent sums to hide the latency of two multiply-add units. */
enum { LANES = sizeof(vector) / sizeof(double), SUMS = 12 };

/* The arrays are aligned, and their length is a multiple of LANES. */
void triad(vector *a, const vector *b, const vector *c, int64_t length, int64_t passes) {
    for (int64_t pass = 0; pass < passes; pass++) {
        for (int64_t i = 0; i < length / LANES; i++) a[i] = b[i] + 3 * c[i];
        /* Keeps the compiler from merging the passes. */
        __asm__ volatile("" ::: "memory");
    }
}

/* Returns the number of operations. The sums go to `out`, so that none can be left out. */
int64_t multiply_add(vector *out, double factor, int64_t passes) {
    vector sums[SUMS];
    for (int k = 0; k < SUMS; k++) sums[k] = out[k];
    for (int64_t pass = 0; pass < passes; pass++) {
#pragma GCC unroll 12
        for (int k = 0; k < SUMS; k++) sums[k] = sums[k] * factor + 1;
    }
    for (int k = 0; k < SUMS; k++) out[k] = sums[k];
    return 2 * passes * SUMS * LANES;
}

/* What all kernels share. It is included before each of them.
 *
 * A vector must fit one register, since compilers split a wider one through memory.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#define REGISTER_LANES 8
#elif defined(__AVX__)
#define REGISTER_LANES 4
#else
#define REGISTER_LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

/* A whole register, at any address. */
typedef double wide __attribute__((vector_size(8 * REGISTER_LANES), may_alias, aligned(8)));

/* A row of WIDTH right-hand sides is made of PARTS `part`s. */
#ifdef WIDTH
#define PART_LANES (WIDTH < REGISTER_LANES ? WIDTH : REGISTER_LANES)
#define PARTS (WIDTH / PART_LANES)
#if WIDTH == 1
typedef double part;
#else
typedef double part __attribute__((vector_size(8 * PART_LANES), may_alias, aligned(8)));
#endif

/* Copies `given` numbers into a row, and fills it up with zeros. */
INLINE void read_row(part *row, const double *from, int64_t given)
{
    if (given == WIDTH)
        memcpy(row, from, 8 * WIDTH);
    else
        for (int j = 0; j < WIDTH; j++)
            ((double *)row)[j] = j < given ? from[j] : 0;
}

/* Adds the first `given` numbers of a row to `kept` times those at `to`. */
INLINE void add_row(double kept, double *to, const part *row, int64_t given)
{
    if (given == WIDTH)
        UNROLLED for (int p = 0; p < PARTS; p++)
            ((part *)to)[p] = kept * ((part *)to)[p] + row[p];
    else
        for (int j = 0; j < given; j++)
            to[j] = kept * to[j] + ((const double *)row)[j];
}
#endif

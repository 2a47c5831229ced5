/* Solves with a Cholesky factor, for WIDTH right-hand sides side by side in x[row][WIDTH].
 * Compile with -DWIDTH=1, 8 or 16.
 */
#include "panels.h"

/* So many rows are worked on at once. Their sums fill half of the registers. */
#define SUMS (REGISTER_LANES == 4 ? 8 : 16)
#define ROWS (SUMS / PARTS > 4 ? 4 : SUMS / PARTS > 1 ? SUMS / PARTS : 1)

#define EACH_SUM(I) UNROLLED for (int a = 0; a < I; a++) UNROLLED for (int q = 0; q < PARTS; q++)

/* Calls `work` with the constant that equals `count`, which is at most ROWS. */
#define WITH_CONSTANT(count, work, ...)        \
    do {                                       \
        if (ROWS > 3 && (count) == 4)          \
            work(__VA_ARGS__, ROWS);           \
        else if (ROWS > 2 && (count) == 3)     \
            work(__VA_ARGS__, ROWS > 2 ? 3 : 1); \
        else if (ROWS > 1 && (count) == 2)     \
            work(__VA_ARGS__, ROWS > 1 ? 2 : 1); \
        else                                   \
            work(__VA_ARGS__, 1);              \
    } while (0)

/* The factor is read in a zigzag that the processor cannot foresee. So it is fetched in order, at
 * the pace of the work, and this many entries ahead.
 */
#define LEAD 1024

INLINE void prefetch_row(const void *row)
{
    UNROLLED for (int k = 0; k < 8 * WIDTH; k += 64)
        __builtin_prefetch((const char *)row + k);
}

/* Finishes I of the panel's own rows, from i on. */
INLINE void forward_own(Panel p, int64_t i, const part *b, double weight, part *x, int I)
{
    part rest[ROWS][PARTS], *own = x + p.first * PARTS;
    EACH_SUM(I) rest[a][q] = own[(i + a) * PARTS + q] + weight * b[(p.first + i + a) * PARTS + q];
    UNROLLED for (int a = 0; a < I; a++)
        prefetch_row(b + (p.first + i + a + 16) * PARTS), prefetch_row(own + (i + a + 16) * PARTS);
    for (int64_t c = 0; c < i; c++)
        EACH_SUM(I) rest[a][q] -= p.entries[c * p.height + i + a] * own[c * PARTS + q];
    UNROLLED for (int c = 0; c < I; c++) {
        const double *column = p.entries + (i + c) * p.height + i;
        EACH_SUM(I) if (a >= c)
            rest[a][q] = a == c ? column[a] * rest[a][q] : rest[a][q] - column[a] * rest[c][q];
    }
    EACH_SUM(I) own[(i + a) * PARTS + q] = rest[a][q];
}

/* Subtracts the panel times its own solutions from I later rows, from i on. */
INLINE void forward_border(Panel p, int64_t i, const double *ahead, part *x, int I)
{
    part rest[ROWS][PARTS];
    const part *own = x + p.first * PARTS;
    EACH_SUM(I) rest[a][q] = x[(int64_t)p.rows[i + a] * PARTS + q];
    if (WIDTH > 1)
        UNROLLED for (int a = 0; a < I; a++)
            prefetch_row(x + (int64_t)p.rows[i + a + 32] * PARTS);
    for (int64_t c = 0; c < p.width; c++) {
        __builtin_prefetch(ahead + i * p.width + c * I, 0, 2);
        EACH_SUM(I) rest[a][q] -= p.entries[c * p.height + i + a] * own[c * PARTS + q];
    }
    EACH_SUM(I) x[(int64_t)p.rows[i + a] * PARTS + q] = rest[a][q];
}

/* Forward substitution for x + weight b. The kept rows then hold the right-hand sides for the Schur
 * complement.
 */
void spde_forward(const Structure *t, const double *factor, const part *b, double weight, part *x)
{
    for (int32_t s = 0; s < t->eliminated; s++) {
        const Panel p = panel_of(t, factor, s);
        const int64_t size = p.width * p.height;
        const double *ahead = p.entries + (size > LEAD ? size : LEAD);
        for (int64_t k = 0; k < p.width * p.width; k += 8)
            __builtin_prefetch(ahead + k, 0, 2);
        for (int64_t i = 0; i < p.width; i += ROWS)
            WITH_CONSTANT(p.width - i < ROWS ? p.width - i : ROWS, forward_own, p, i, b, weight, x);
        for (int64_t i = p.width; i < p.height; i += ROWS)
            WITH_CONSTANT(p.height - i < ROWS ? p.height - i : ROWS, forward_border, p, i, ahead, x);
    }
    for (int64_t k = (int64_t)t->first[t->eliminated] * PARTS; k < t->count * PARTS; k++)
        x[k] += weight * b[k];
}

/* Finishes the C of the panel's own rows that come before `end`. */
INLINE void backward_own(Panel p, int64_t end, const double *ahead, part *x, int C)
{
    const double *columns = p.entries + (end - C) * p.height;
    part rest[ROWS][PARTS], *own = x + (p.first + end - C) * PARTS;
    EACH_SUM(C) rest[a][q] = own[a * PARTS + q];
    for (int64_t i = p.height - 1; i >= end; i--) {
        __builtin_prefetch(ahead + (end - C) * p.height + i * C, 0, 2);
        EACH_SUM(C) rest[a][q] -= columns[a * p.height + i] * x[(int64_t)p.rows[i] * PARTS + q];
    }
    UNROLLED for (int c = C - 1; c >= 0; c--) {
        const double *row = columns + end - C + c;
        UNROLLED for (int q = 0; q < PARTS; q++)
            own[c * PARTS + q] = rest[c][q] *= row[c * p.height];
        EACH_SUM(C) if (a < c)
            rest[a][q] -= row[a * p.height] * rest[c][q];
    }
}

/* Back substitution. The kept rows of x must hold their solutions already. */
void spde_backward(const Structure *t, const double *factor, part *x)
{
    for (int32_t s = t->eliminated - 1; s >= 0; s--) {
        const Panel p = panel_of(t, factor, s);
        const double *ahead = p.entries - (ROWS * p.height > LEAD ? ROWS * p.height : LEAD);
        for (int64_t k = 0; k < p.width * WIDTH; k += 8)
            __builtin_prefetch((double *)x + (p.first - 32) * WIDTH + k, 1);
        for (int64_t end = p.width; end > 0; end -= ROWS)
            WITH_CONSTANT(end < ROWS ? end : ROWS, backward_own, p, end, ahead, x);
    }
}

/* Takes `given` columns of `right`, whose rows are `stride` apart, into the order of elimination. */
void spde_read(const Structure *t, const double *right, int64_t stride, int64_t given, part *b,
               part *x)
{
    for (int64_t row = 0; row < t->count; row++) {
        prefetch_row(right + t->order[row + 16 < t->count ? row + 16 : row] * stride);
        read_row(b + row * PARTS, right + t->order[row] * stride, given);
    }
    memset(x, 0, 8 * WIDTH * t->count);
}

/* The reverse of spde_read, except that it adds x to `kept` times the block. */
void spde_write(const Structure *t, const part *x, double kept, double *block, int64_t stride,
                int64_t given)
{
    for (int64_t row = 0; row < t->count; row++) {
        prefetch_row(block + t->order[row + 16 < t->count ? row + 16 : row] * stride);
        add_row(kept, block + t->order[row] * stride, x + row * PARTS, given);
    }
}

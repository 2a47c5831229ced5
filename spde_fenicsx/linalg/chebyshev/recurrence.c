/* Sums a Chebyshev series of a sparse matrix X, applied to WIDTH interleaved vectors:
 *
 *     t[k] = 2 X t[k-1] - t[k-2],    sum = c[0] t[0] + c[1] t[1] + ...
 *
 * t[k] overwrites t[k-2], so two buffers hold all terms. Rows come in chunks of CHUNK. A chunk's
 * off-diagonal entries are padded to its longest row and stored slot by slot (sliced ELLPACK).
 * Compile with -DWIDTH=1, 2, 4, 8 or 16; all arrays of doubles are aligned to 64 bytes.
 */
#if WIDTH == 1 && defined(__AVX512FP16__)
#include <immintrin.h>
#endif

#define CHUNK 8

/* A single vector fills the registers with neighbouring rows instead of samples. */
#if WIDTH > 1 && WIDTH < REGISTER_LANES
#define LANES WIDTH
#else
#define LANES REGISTER_LANES
#endif

typedef double lanes __attribute__((vector_size(8 * LANES), may_alias));

typedef struct {
    int64_t chunks;
    const int64_t *first_slot; /* of each chunk, and one past the last */
    const int32_t *columns;    /* [slot][CHUNK] */
    const double *entries;     /* [slot][CHUNK] */
    const double *diagonal;
    const int64_t *ready; /* ready[c] chunks read nothing beyond the first c */
} Matrix;

typedef struct {
    const lanes *previous;
    lanes *older, *sum;
    double factor, c0, c1, c2;
} Step;

/* Three terms are at hand here, so the sum is touched in every third step only. */
INLINE void finish(Step step, int64_t at, lanes product, int adds)
{
    lanes older = step.older[at], newest = step.factor * product - older;
    step.older[at] = newest;
    if (adds)
        step.sum[at] += step.c0 * older + step.c1 * step.previous[at] + step.c2 * newest;
}

#if WIDTH == 1

INLINE lanes gather(const double *x, const int32_t *at)
{
#if defined(__AVX512FP16__) /* earlier processors gather more slowly than they load */
    return _mm512_i32gather_pd(_mm256_loadu_si256((const __m256i *)at), x, 8);
#elif LANES == 8
    return (lanes){x[at[0]], x[at[1]], x[at[2]], x[at[3]], x[at[4]], x[at[5]], x[at[6]], x[at[7]]};
#elif LANES == 4
    return (lanes){x[at[0]], x[at[1]], x[at[2]], x[at[3]]};
#else
    return (lanes){x[at[0]], x[at[1]]};
#endif
}

INLINE void multiply_chunk(Matrix m, Step step, int64_t chunk, int adds)
{
    const int64_t begin = m.first_slot[chunk] * CHUNK, end = m.first_slot[chunk + 1] * CHUNK;
    for (int row = 0; row < CHUNK; row += LANES) {
        const int64_t at = (chunk * CHUNK + row) / LANES;
        lanes product = ((const lanes *)m.diagonal)[at] * step.previous[at];
        for (int64_t j = begin + row; j < end; j += CHUNK)
            product += *(const lanes *)(m.entries + j)
                       * gather((const double *)step.previous, m.columns + j);
        finish(step, at, product, adds);
    }
}

#else

/* Enough rows at once to keep eight sums in flight. */
#define ROWS (PARTS > 8 ? 1 : 8 / PARTS)

INLINE void multiply_chunk(Matrix m, Step step, int64_t chunk, int adds)
{
    const int64_t begin = m.first_slot[chunk] * CHUNK, end = m.first_slot[chunk + 1] * CHUNK;
    for (int first = 0; first < CHUNK; first += ROWS) {
        const int64_t row = chunk * CHUNK + first;
        lanes product[ROWS][PARTS];
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int p = 0; p < PARTS; p++)
                product[r][p] = m.diagonal[row + r] * step.previous[(row + r) * PARTS + p];
        for (int64_t j = begin + first; j < end; j += CHUNK)
            UNROLLED for (int r = 0; r < ROWS; r++) {
                const lanes *neighbour = step.previous + (int64_t)m.columns[j + r] * PARTS;
                UNROLLED for (int p = 0; p < PARTS; p++)
                    product[r][p] += m.entries[j + r] * neighbour[p];
            }
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int p = 0; p < PARTS; p++)
                finish(step, (row + r) * PARTS + p, product[r][p], adds);
    }
}

#endif

/* Step k on the chunks from begin to end. Before step 1, `odd` and `sum` are zero. */
void spde_step(const Matrix *matrix, double *even, double *odd, double *sum, const double *c,
               int64_t k, int64_t begin, int64_t end)
{
    double *const terms[2] = {even, odd};
    const Matrix m = *matrix;
    Step step = {(const lanes *)terms[(k - 1) % 2], (lanes *)terms[k % 2], (lanes *)sum,
                 k == 1 ? 1 : 2, 0, 0, 0};
    if (k % 3 == 2) {
        step.c0 = c[k - 2], step.c1 = c[k - 1], step.c2 = c[k];
        for (int64_t chunk = begin; chunk < end; chunk++)
            multiply_chunk(m, step, chunk, 1);
    } else {
        for (int64_t chunk = begin; chunk < end; chunk++)
            multiply_chunk(m, step, chunk, 0);
    }
}

INLINE void prefetch_part(const void *from, const void *to, int64_t part, int64_t parts)
{
    const int64_t lines = ((const char *)to - (const char *)from) / 64 / parts + 1;
    for (int64_t line = part * lines; line < (part + 1) * lines; line++)
        __builtin_prefetch((const char *)from + 64 * line, 0, 2);
}

/* Only a sweep's first step reads from memory, so the others fetch a part each of what it reads
 * next. That pays for a full block of vectors whose bands stay in cache.
 */
INLINE void prefetch(const Matrix *m, double *const terms[2], double *sum, int64_t k, int64_t front,
                     int64_t stride, int64_t part, int64_t depth)
{
    const int64_t from = front + 2 * stride, to = from + stride, size = CHUNK * WIDTH;
    const int64_t band = front - m->ready[front];
    if (WIDTH < 8 || depth < 4 || to + band > m->chunks)
        return;
    const int64_t first = CHUNK * m->first_slot[from], last = CHUNK * m->first_slot[to];
    const double *older = terms[k % 2], *previous = terms[(k - 1) % 2] + size * band;
    prefetch_part(m->entries + first, m->entries + last, part, depth);
    prefetch_part(m->columns + first, m->columns + last, part, depth);
    prefetch_part(older + size * from, older + size * to, part, depth);
    prefetch_part(previous + size * from, previous + size * to, part, depth);
    prefetch_part(sum + size * from, sum + size * to, part, depth);
}

/* Steps k to k + depth - 1 in one pass over the rows: each follows the one before as closely as
 * the band allows, and so finds its rows in cache. A step stalls where it would need another
 * thread's or rank's new values. Step k + i goes from done[i], which then tells how far it came.
 */
void spde_sweep(const Matrix *matrix, double *even, double *odd, double *sum, const double *c,
                int64_t k, int64_t depth, int64_t stride, int64_t *done, int64_t stop)
{
    double *const terms[2] = {even, odd};
    while (done[0] < stop) {
        int64_t end = done[0] + stride < stop ? done[0] + stride : stop;
        for (int64_t i = 0; i < depth && end > done[i]; i++) {
            prefetch(matrix, terms, sum, k, done[0], stride, i, depth);
            spde_step(matrix, even, odd, sum, c, k + i, done[i], end);
            done[i] = end;
            end = matrix->ready[end];
        }
    }
}

/* to[i] = from[index[i]], for rows of different widths. Columns that `from` lacks become zero. */
void spde_take(const int64_t *index, const double *from, int64_t from_width, double *to,
               int64_t to_width, int64_t begin, int64_t end)
{
    const int is_whole = from_width == WIDTH && to_width == WIDTH;
    for (int64_t i = begin; i < end; i++) {
        if (is_whole)
            memcpy(to + i * WIDTH, from + index[i] * WIDTH, WIDTH * sizeof *to);
        else
            for (int64_t j = 0; j < to_width; j++)
                to[i * to_width + j] = j < from_width ? from[index[i] * from_width + j] : 0;
    }
}

void spde_clear(double *one, double *other, int64_t begin, int64_t end)
{
    memset(one + begin * WIDTH, 0, 8 * WIDTH * (end - begin));
    memset(other + begin * WIDTH, 0, 8 * WIDTH * (end - begin));
}

/* Copies the off-diagonal entries of CSR rows into their chunks, times scale. position[j] is the
 * new number of row or column j. Unused slots keep what they hold. A chunk's last column is that of
 * the whole pattern, zeros included: its symmetry is what makes overwriting safe.
 */
void spde_pack(int64_t rows, const int32_t *starts, const int32_t *indices, const double *data,
               const int32_t *position, double scale, const int64_t *first_slot, int32_t *columns,
               double *entries, double *diagonal, int32_t *last_columns)
{
    for (int64_t row = 0; row < rows; row++) {
        const int64_t to = position[row];
        int64_t at = first_slot[to / CHUNK] * CHUNK + to % CHUNK;
        int32_t last = last_columns[to / CHUNK];
        for (int64_t j = starts[row]; j < starts[row + 1]; j++) {
            last = position[indices[j]] > last ? position[indices[j]] : last;
            if (indices[j] == row) {
                diagonal[to] = scale * data[j];
            } else if (data[j] != 0) {
                columns[at] = position[indices[j]];
                entries[at] = scale * data[j];
                at += CHUNK;
            }
        }
        last_columns[to / CHUNK] = last;
    }
}
